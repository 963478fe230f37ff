"""Forks il-fly's worker instead of starting it afresh, which would double a short flight's cost.

The worker is still a process of its own, with the same code and the same conversation.
"""

import asyncio
import os
import signal
import socket
from dataclasses import dataclass

from il_fly.jobs import worker
from il_fly.jobs.navigator import Navigator


@dataclass
class _Forked:
    """As much of `asyncio.subprocess.Process` as il-fly uses."""

    pid: int
    stdout: asyncio.StreamReader
    stdin: asyncio.StreamWriter

    def kill(self) -> None:
        os.kill(self.pid, signal.SIGKILL)

    async def wait(self) -> None:
        self.stdin.close()
        os.waitpid(self.pid, 0)


def fork_worker() -> None:
    """Call this in il-fly's process, before it has threads."""
    ours, theirs = socket.socketpair()
    if (pid := os.fork()) == 0:
        try:
            ours.close()
            worker.serve(Navigator(), theirs.makefile("rb"), theirs.makefile("wb"))
        finally:
            os._exit(0)
    theirs.close()

    async def start_worker() -> _Forked:
        return _Forked(pid, *await asyncio.open_connection(sock=ours))

    vars(worker)["start_worker"] = start_worker
