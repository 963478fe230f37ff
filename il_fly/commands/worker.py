"""Runs the navigator in a process of its own, so that it can never hold up a setpoint."""

import asyncio
import contextlib
import os
import pickle
import sys
from collections.abc import AsyncIterator
from typing import Any, BinaryIO

from il_fly.errors import IlFlyError

_LENGTH_BYTES = 8


class WorkerError(Exception):
    """The worker has died, or its work has failed through no fault of the user's."""


class Worker:
    """Calls are answered in turn, even one that nobody waits for any more."""

    def __init__(self, process: asyncio.subprocess.Process) -> None:
        self._process, self._turn = process, asyncio.Lock()

    async def call(self, method: str, *arguments: object) -> Any:
        """The result of one of `Navigator`'s methods. Its errors for the user are raised here."""
        exchange = asyncio.ensure_future(self._exchange((method, arguments)))
        answer = await asyncio.shield(exchange)
        if isinstance(answer, Exception):
            raise answer
        return answer

    async def _exchange(self, request: object) -> object:
        stdin, stdout = self._process.stdin, self._process.stdout
        assert stdin
        assert stdout
        async with self._turn:
            try:
                stdin.write(_framed(request))
                size = int.from_bytes(await stdout.readexactly(_LENGTH_BYTES))
                return pickle.loads(await stdout.readexactly(size))
            except (OSError, EOFError):
                return WorkerError("the learner has stopped")


async def start_worker() -> asyncio.subprocess.Process:
    """In a session of its own, so that Ctrl-C stops the flight and not the worker."""
    return await asyncio.create_subprocess_exec(
        *(sys.executable, "-P", "-m", "il_fly.commands.navigator"),
        stdin=asyncio.subprocess.PIPE,
        stdout=asyncio.subprocess.PIPE,
        stderr=asyncio.subprocess.DEVNULL,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        start_new_session=True,
    )


@contextlib.asynccontextmanager
async def running_worker() -> AsyncIterator[Worker]:
    """A worker that ends with the block."""
    process = await start_worker()
    try:
        yield Worker(process)
    finally:
        with contextlib.suppress(ProcessLookupError):
            process.kill()
        await process.wait()


def serve(navigator: object, requests: BinaryIO, answers: BinaryIO) -> None:
    """The worker's side. It ends when the flight's process does, even if that is killed."""
    while size := int.from_bytes(requests.read(_LENGTH_BYTES)):
        method, arguments = pickle.loads(requests.read(size))
        try:
            answer = _framed(getattr(navigator, method)(*arguments))
        except IlFlyError as error:
            answer = _framed(error)
        except Exception as error:
            answer = _framed(WorkerError(f"the learner failed: {error!r}"))
        answers.write(answer)
        answers.flush()


def _framed(content: object) -> bytes:
    data = pickle.dumps(content, pickle.HIGHEST_PROTOCOL)
    return len(data).to_bytes(_LENGTH_BYTES) + data
