"""Forks il-fly's worker instead of starting it afresh, which would double a short flight's cost.

The worker is still a process of its own, with the same code and the same conversation.
"""

import asyncio
import multiprocessing
import os
import socket
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from multiprocessing.context import ForkContext, ForkServerContext
from multiprocessing.process import BaseProcess

from il_fly.commands import worker
from il_fly.commands.navigator import Navigator


@dataclass
class _Forked:
    """As much of `asyncio.subprocess.Process` as il-fly uses."""

    process: BaseProcess
    stdout: asyncio.StreamReader
    stdin: asyncio.StreamWriter

    def kill(self) -> None:
        self.process.kill()

    async def wait(self) -> None:
        self.stdin.close()
        self.process.join()


def fork_worker() -> None:
    """Call this in il-fly's process, before it has threads."""
    vars(worker)["start_worker"] = forked_worker(multiprocessing.get_context("fork"))


def forked_worker(context: ForkContext | ForkServerContext) -> Callable[[], Awaitable[_Forked]]:
    """Start a worker now, and give what stands in for `start_worker`."""
    ours, theirs = socket.socketpair()
    process = context.Process(target=_serve, args=(ours, theirs), daemon=True)
    process.start()
    theirs.close()

    async def start_worker() -> _Forked:
        return _Forked(process, *await asyncio.open_connection(sock=ours))

    return start_worker


def _serve(ours: socket.socket, theirs: socket.socket) -> None:
    try:
        ours.close()
        worker.serve(Navigator(), theirs.makefile("rb"), theirs.makefile("wb"))
    finally:
        os._exit(0)
