"""Where a flight's learning and planning are done. Calls block, so make them on another thread."""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Any, TypeVar

from il_fly.errors import IlFlyError

T = TypeVar("T")


class WorkerError(Exception):
    """The worker has died, or its work has failed through no fault of the user's."""


class Worker:
    """Works in this process, and keeps what one job leaves for the next."""

    def __init__(self) -> None:
        self._kept: Any = None

    def call(self, job: Callable[..., tuple[Any, T]], *arguments: object) -> T:
        """Do `kept, answer = job(kept, *arguments)`. Errors for the user pass unchanged."""
        try:
            self._kept, answer = job(self._kept, *arguments)
        except IlFlyError:
            raise
        except Exception as error:
            raise WorkerError(f"the learner failed: {error!r}") from error
        return answer

    def close(self) -> None:
        """Forget what was kept."""
        self._kept = None


class WorkerProcess(Worker):
    """Works in a process of its own, so that it can never hold up a setpoint."""

    def __init__(self, jobs_module: str, folders: Sequence[str] = ()) -> None:
        """It imports from where we do, and then from `folders`."""
        path = os.pathsep.join([*sys.path, *folders])
        self._turn = threading.Lock()
        # In a session of its own, so that Ctrl-C stops the flight and not the worker.
        self._process = subprocess.Popen(
            (sys.executable, "-P", "-m", __name__, jobs_module),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": path},
            start_new_session=True,
        )

    def call(self, job: Callable[..., tuple[Any, T]], *arguments: object) -> T:
        """Calls are answered in turn, even one that nobody waits for any more."""
        import cloudpickle  # a user's law may be a lambda, or stand in their script

        requests, answers = self._process.stdin, self._process.stdout
        assert requests
        assert answers
        with self._turn:
            try:
                requests.write(cloudpickle.dumps((job, arguments)))
                requests.flush()
                answer: T = pickle.load(answers)
            except (OSError, EOFError, ValueError, TypeError, pickle.PickleError) as error:
                raise WorkerError(f"the learner has stopped ({error})") from None
        if isinstance(answer, Exception):
            raise answer
        return answer

    def close(self) -> None:
        """End the process."""
        self._process.kill()
        with self._turn:
            self._process.communicate()


def _serve() -> None:
    """It ends when the flight's process does, even if that is killed."""
    answers, worker = os.fdopen(os.dup(1), "wb"), Worker()
    os.dup2(2, 1)  # what a user's law prints must not pass for an answer
    import_module(sys.argv[1])  # while the vehicle is being checked
    while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
        job, arguments = pickle.load(sys.stdin.buffer)
        try:
            answer = worker.call(job, *arguments)
        except (IlFlyError, WorkerError) as error:
            answer = error
        answers.write(pickle.dumps(answer))
        answers.flush()


if __name__ == "__main__":
    import_module("il_fly.flight.worker")._serve()  # so that its errors unpickle by that name
