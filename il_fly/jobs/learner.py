"""Learning in a process of its own, so that it can never hold up a setpoint."""

import asyncio
import contextlib
import json
import os
import sys
from collections.abc import AsyncIterator, Awaitable, Callable
from pathlib import Path

from il_fly.errors import IlFlyError, InputError

_LEARN_S = 120.0


@contextlib.asynccontextmanager
async def learner(logs: Path) -> AsyncIterator[Callable[[], Awaitable[Path]]]:
    """A function that runs `learn` on the folder and gives the profile's path."""
    process = await asyncio.create_subprocess_exec(
        *(sys.executable, "-P", "-m", __name__, str(logs)),
        stdin=asyncio.subprocess.PIPE,
        stdout=asyncio.subprocess.PIPE,
        stderr=asyncio.subprocess.DEVNULL,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        start_new_session=True,
    )

    async def learn_once() -> Path:
        answer = {"error": "the learner did not answer"}
        with contextlib.suppress(OSError, ValueError, TimeoutError):
            if process.stdin and process.stdout:
                process.stdin.write(b"\n")
                answer = json.loads(await asyncio.wait_for(process.stdout.readline(), _LEARN_S))
        if "error" in answer:
            raise InputError(answer["error"])
        return Path(answer["profile"])

    try:
        yield learn_once
    finally:
        with contextlib.suppress(ProcessLookupError):
            process.kill()
        await process.wait()


def _main() -> None:
    from il_fly.jobs.learn import learn

    for _ in sys.stdin:
        try:
            answer = {"profile": str(learn(sys.argv[1]).profile)}
        except IlFlyError as error:
            answer = {"error": str(error)}
        print(json.dumps(answer), flush=True)


if __name__ == "__main__":
    _main()
