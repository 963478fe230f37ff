"""Keeps the message rates that flying needs.

MAVProxy and Mission Planner set ArduPilot's rates to their own, again and again.
"""

import math
from collections import Counter

from il_fly.flight.link.telemetry import BATTERY, MODE, POSITION, Telemetry

MIN_POSITION_HZ = 6.0
_WATCHED = (POSITION, BATTERY, MODE, "ATTITUDE")
_WINDOW_S = 3.0
_LEAST_SHARE = 0.6  # of the usual rate. Loss alone seldom takes more
_LEAST_MISSING = 3  # messages, so that a slow stream's count is not judged by its rounding
_LATE_PERIODS = 3.5
_REPEAT_S = 0.5
_SLOW_WINDOWS = 2


class StreamKeeper:
    """Says when to ask for the streams again, and when asking has not helped."""

    def __init__(self, telemetry: Telemetry) -> None:
        self.usual_hz: dict[str, float] = {}
        """What the link has been seen to carry. Nothing is watched until this is set."""
        self.position_hz = math.inf
        """Over the last window."""
        self._telemetry = telemetry
        self._since: tuple[float, Counter[str]] | None = None
        self._asked_s = -math.inf
        self._slow_windows = 0

    @property
    def too_slow(self) -> bool:
        """Whether position has stayed too slow to steer by."""
        return self._slow_windows >= _SLOW_WINDOWS

    def due(self, position_age_s: float, now_s: float) -> bool:
        """Whether to ask now. `now_s` is a clock that runs even when every stream has stopped."""
        if not self.usual_hz.get(POSITION):
            return False
        late_s = max(position_age_s, self._telemetry.positions.interval_s)
        late = late_s > _LATE_PERIODS / self.usual_hz[POSITION]
        if (self._window_was_thin() or late) and abs(now_s - self._asked_s) > _REPEAT_S:
            self._asked_s = now_s
            return True
        return False

    def _window_was_thin(self) -> bool:
        telemetry = self._telemetry
        start_s, before = self._since = self._since or (telemetry.t_s, telemetry.counts.copy())
        if 0 <= (seconds := telemetry.t_s - start_s) < _WINDOW_S:
            return False
        self._since, came = None, telemetry.counts - before
        self.position_hz = came[POSITION] / abs(seconds)
        self._slow_windows = (self._slow_windows + 1) * (self.position_hz < MIN_POSITION_HZ)
        usual = {name: self.usual_hz.get(name, 0) * seconds for name in _WATCHED}
        return any(came[n] < min(_LEAST_SHARE * usual[n], usual[n] - _LEAST_MISSING) for n in usual)
