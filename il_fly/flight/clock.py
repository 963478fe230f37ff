"""The flight's one clock: that of the event loop which it is given to run on."""

import asyncio


def now_s() -> float:
    """Seconds that never run backwards: the wall's on an ordinary loop, else virtual ones."""
    return asyncio.get_running_loop().time()
