"""The flight's one clock: that of the event loop which it is given to run on.

Flight code reads `now_s`, sleeps with asyncio, and does slow work with `asyncio.to_thread`. So it
cannot tell the wall's time from virtual time.
"""

import asyncio
import contextlib
import math
import selectors
import threading
import time
from collections.abc import Callable
from typing import Any

_LEAD_S = 0.2  # how far time runs on after a simulator's last step: less than counts as a pause
_PATIENCE_S = 5.0  # a simulator that has made no step for this long has died
_PAUSE_S = 0.25  # the loop turns at least every 0.05 s
_BURST_S = 0.06  # reading what has queued takes less
_LEVEL_S = 0.15  # the vehicle's clock comes in steps of up to 0.1 s
_LONGEST_S = 0.2  # by now the burst is over, even if the vehicle's clock stood still too
_CANCEL_TURNS = 8  # a cancellation takes a turn of the loop for each task that it passes through
_WORK_S = 0.05  # that slow work takes in virtual time: about a replan on a desktop


def now_s() -> float:
    """Seconds that never run backwards."""
    return asyncio.get_running_loop().time()


class Pauses:
    """Notices that this process has stood still, and when it has caught up again.

    What the vehicle sent meanwhile is read in a burst afterwards, and looks fresh. Until the end of
    that burst, a takeover may be among what has not been read. Call `tick` on every turn of the
    loop, and before anything is sent.
    """

    def __init__(self) -> None:
        self.behind = False
        """Whether what is known of the vehicle may be out of date."""
        self.woke_s = -math.inf
        """When the last pause ended, on the flight's clock."""
        self._ticked = self._before = (now_s(), 0.0)

    @property
    def awake_s(self) -> float:
        """When `tick` was last called, on the flight's clock."""
        return self._ticked[0]

    def tick(self, vehicle_s: float) -> None:
        """Note that we are awake, and what the vehicle's clock last read."""
        at_s = now_s()
        if at_s - self._ticked[0] > _PAUSE_S:
            self._before = self._before if self.behind else self._ticked
            self.behind, self.woke_s = True, at_s
        elif self.behind:
            awake_s = at_s - self.woke_s
            unread_s = (at_s - self._before[0]) - (vehicle_s - self._before[1])
            self.behind = awake_s < (_BURST_S if unread_s < _LEVEL_S else _LONGEST_S)
        self._ticked = (at_s, vehicle_s)


class WallLoop(asyncio.SelectorEventLoop):
    """The wall's time, which waits for a simulator that runs in lockstep with it."""

    def __init__(self) -> None:
        self._lost_s, self._limit_s = 0.0, math.inf
        super().__init__()

    def time(self) -> float:
        """As `time.monotonic`, less what was spent waiting for the simulator."""
        wall_s = time.monotonic() - self._lost_s
        return max(min(wall_s, self._limit_s), wall_s - _PATIENCE_S)

    def keep_step(self) -> None:
        """The simulator has made a step. On a busy machine, either side may wait for a core."""
        at_s = self.time()
        self._lost_s, self._limit_s = time.monotonic() - at_s, at_s + _LEAD_S

    def run_in_executor(self, executor: Any, func: Any, *args: Any) -> Any:  # type: ignore[override]
        """On a daemon thread: a stuck disk or an unanswered question must not keep us alive."""
        future = self.create_future()

        def work() -> None:
            outcome = _attempt(func, args)
            with contextlib.suppress(RuntimeError):  # the loop has closed
                self.call_soon_threadsafe(_settle, future, *outcome)

        threading.Thread(target=work, daemon=True).start()
        return future


class VirtualLoop(asyncio.SelectorEventLoop):
    """Time passes only in `advance`, and all work is done on the caller's thread.

    A computer that freezes is a loop that is not advanced for a while.
    """

    def __init__(self, start_s: float = 0.0) -> None:
        self.work_s = _WORK_S
        """How long the slow work in hand seems to take. The work may raise it, to come late."""
        self._now_s = start_s
        super().__init__(_Idle(self.stop))

    def time(self) -> float:
        """Virtual seconds."""
        return self._now_s

    def advance(self, to_s: float) -> None:
        """Set the time, and do all that is due by then."""
        self._now_s = to_s
        self.run_forever()

    def run_in_executor(self, executor: Any, func: Any, *args: Any) -> Any:  # type: ignore[override]
        """At once, with the result held back for `work_s`."""
        future, self.work_s = self.create_future(), _WORK_S
        outcome = _attempt(func, args)
        self.call_later(self.work_s, _settle, future, *outcome)
        return future


class _Idle(selectors.SelectSelector):
    """Has nothing to select from, and stops the loop where it would sleep."""

    def __init__(self, stop: Callable[[], None]) -> None:
        super().__init__()
        self._stop = stop

    def select(self, timeout: float | None = None) -> list[Any]:
        if timeout != 0:
            self._stop()
        return []


def wind_up(loop: asyncio.AbstractEventLoop) -> None:
    """Cancel what a flight has left running, and close its loop."""
    for task in asyncio.all_tasks(loop):
        task.cancel()
    for _ in range(_CANCEL_TURNS):
        loop.call_soon(loop.stop)
        loop.run_forever()
    loop.close()


def _attempt(func: Callable[..., Any], args: tuple[Any, ...]) -> tuple[Any, Exception | None]:
    try:
        return func(*args), None
    except Exception as error:
        return None, error


def _settle(future: asyncio.Future[Any], result: Any, error: Exception | None) -> None:
    if future.cancelled():
        return
    if error:
        future.set_exception(error)
    else:
        future.set_result(result)
