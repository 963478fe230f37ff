"""il-fly's command line in a process of its own, as on a companion computer.

It is forked from this process, so that a flight does not pay for the imports again.
"""

import contextlib
import gc
import json
import multiprocessing
import os
import pkgutil
import signal
import sys
from collections.abc import Callable, Sequence
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import il_fly
from trials.clock import SharedClock
from trials.namespace import end_with_parent

_PRIORITY = 5  # over other programs', since time runs fast here and any wait is magnified


class Companion:
    """One run of `il-fly`. `before` is called in the new process first."""

    def __init__(
        self, words: Sequence[object], output: Path, before: Callable[[], None] | None = None
    ) -> None:
        import_everything()
        self._workers: list[int] = []
        self.clock = SharedClock()
        self._output, self._said = output.with_suffix(".json"), output.with_suffix(".txt")
        self._said.touch()
        self._process = multiprocessing.get_context("fork").Process(
            target=self._run, args=([str(word) for word in words], before)
        )
        self._process.start()

    @property
    def pid(self) -> int:
        """Its process id."""
        assert self._process.pid
        return self._process.pid

    @property
    def exit_code(self) -> int | None:
        """None while it runs, and minus the signal's number if one ended it."""
        return self._process.exitcode

    @property
    def busy(self) -> bool:
        """Whether any of its threads is running, or waiting for a core."""
        return _runs(self.pid)

    @property
    def planning(self) -> bool:
        """The same of its worker process."""
        if not self._workers:
            for status in Path("/proc").glob("[0-9]*/status"):
                with contextlib.suppress(OSError):
                    if f"PPid:\t{self.pid}\n" in status.read_text():
                        self._workers.append(int(status.parent.name))
        return any(map(_runs, self._workers))

    @property
    def result(self) -> dict[str, Any]:
        """What it printed for `--json`. Empty if it was refused or killed."""
        return dict(json.loads(self._output.read_text() or "{}"))

    @property
    def said(self) -> str:
        """What it told the pilot, with lines joined."""
        return " ".join(self._said.read_text().split())

    @property
    def ending(self) -> str:
        """Its exit code and its last words, for a trial that failed."""
        return f"exit {self.exit_code}: {self.said[-300:]}"

    def signal(self, number: signal.Signals) -> None:
        """Send it a signal, if it still runs."""
        if self.exit_code is None:
            os.kill(self.pid, number)

    def close(self) -> None:
        """End it."""
        self._process.kill()
        self._process.join()

    def _run(self, words: list[str], before: Callable[[], None] | None) -> None:
        from il_fly.cli.main import main

        with contextlib.suppress(PermissionError):
            os.nice(-_PRIORITY)
        end_with_parent()
        self.clock.install()
        sys.argv = ["il-fly", *words]
        sys.stdout, sys.stderr = self._output.open("w"), self._said.open("w", buffering=1)
        os.dup2(sys.stdout.fileno(), 1)
        os.dup2(sys.stderr.fileno(), 2)
        if before:
            before()
        main()


def _runs(pid: int) -> bool:
    with contextlib.suppress(OSError):  # it has ended
        threads = Path(f"/proc/{pid}/task").iterdir()
        return any(") R " in (thread / "stat").read_text() for thread in threads)
    return False


@cache
def import_everything() -> None:
    """Before forking, so that no child has to."""
    for module in pkgutil.walk_packages(il_fly.__path__, "il_fly."):
        if not {"report", "plot", "__main__"} & set(module.name.split(".")):
            import_module(module.name)
    gc.freeze()  # searching all that for garbage would look to il-fly like a gap in position
