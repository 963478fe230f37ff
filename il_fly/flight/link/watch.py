"""Watches for what others do to the vehicle: a change of mode, and a change of its rates."""

import math
from collections import Counter

from il_fly.flight.link.telemetry import BATTERY, MODE, POSITION, Telemetry

_SHOWS_S = 0.5  # an accepted change of mode is in the reports well within this
MIN_POSITION_HZ = 6.0
"""A stream that is set to 10 Hz still reaches this when some messages are lost."""
_WATCHED = (POSITION, BATTERY, MODE, "ATTITUDE")
_WINDOW_S = 3.0  # three heartbeats
_LEAST_SHARE = 0.6  # of the usual rate. Loss alone seldom takes more
_LEAST_MISSING = 3  # messages, so that a slow stream's count is not judged by its rounding
_LATE_PERIODS = 3.5  # three lost in a row are seldom chance
_REPEAT_S = 0.5  # longer than the slowest round trip that is flown
_SLOW_WINDOWS = 2  # one to notice, and one for asking to help


class ModeWatch:
    """Tells our changes of mode from somebody else's, once it is told what to expect."""

    def __init__(self, telemetry: Telemetry) -> None:
        self.names: dict[int, str] = {}
        """The autopilot's modes, as a ground station shows them."""
        self.armed: bool | None = None
        """True while the vehicle must stay armed; False once it may disarm and choose a mode."""
        self._telemetry = telemetry
        self._modes: tuple[int, ...] = ()
        self._due_s = math.inf

    @property
    def mode_name(self) -> str:
        """The present mode."""
        return self.names.get(self._telemetry.mode, f"mode {self._telemetry.mode}")

    def expect(self, mode: int) -> None:
        """From now on any other mode is a takeover, but for the present one until `mode` shows."""
        self._modes, self._due_s = (self._telemetry.mode, mode), math.inf

    def accepted(self) -> None:
        """The change was accepted, so if the old mode persists, somebody has chosen it again."""
        self._due_s = self._telemetry.t_s + _SHOWS_S

    def stop(self) -> None:
        """On the ground again, the autopilot may choose its own mode."""
        self._modes, self.armed = (), None

    def takeover(self) -> str | None:
        """What shows that the vehicle is no longer ours, if anything. Ask after each message."""
        telemetry = self._telemetry
        if self.armed and not telemetry.armed:
            return "the vehicle disarmed"
        if not self._modes or (self.armed is False and not telemetry.armed):
            return None
        if telemetry.mode == self._modes[-1] or telemetry.mode_s > self._due_s:
            self._modes = self._modes[-1:]
        if telemetry.mode not in self._modes:
            return f"the pilot or a failsafe changed the mode to {self.mode_name}"
        return None


class StreamKeeper:
    """Says when to ask for the streams again, and when asking has not helped.

    MAVProxy and Mission Planner set ArduPilot's rates to their own, again and again.
    """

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
