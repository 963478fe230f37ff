"""il-fly's wall clock on the bench, which stops when the bench does.

A busy machine can keep a simulator waiting for seconds. No vehicle stands still like that, and
il-fly would rightly take it for a dead link.
"""

import math
import mmap
import time

_LEAD_S = 0.15  # how far the clock runs on after the bench's last step
_LOST, _LIMIT = 0, 1
_monotonic = time.monotonic


class SharedClock:
    """Made before the fork."""

    def __init__(self) -> None:
        self._seconds = memoryview(mmap.mmap(-1, 16)).cast("d")
        self._seconds[_LIMIT] = math.inf

    def tick(self) -> None:
        """The bench has made a step."""
        now_s = _monotonic()
        self._seconds[_LOST] = max(self._seconds[_LOST], now_s - self._seconds[_LIMIT])
        self._seconds[_LIMIT] = now_s - self._seconds[_LOST] + _LEAD_S

    def install(self) -> None:
        """Make it this process's `time.monotonic`."""
        time.monotonic = self._now_s

    def _now_s(self) -> float:
        limit_s = self._seconds[_LIMIT]
        return min(_monotonic() - self._seconds[_LOST], limit_s)
