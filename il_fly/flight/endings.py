"""The ways in which a flight ends early. Each is also an outcome in a lap's note."""

from il_fly.logs.note import LEFT_TUBE

TAKEN_OVER = "taken over"
STALLED = "stalled"
CRASHED = "il-fly failed"
POSITION_LOST = "position lost"
RESERVE = "battery reserve"
BATTERY_LOST = "battery data lost"
NO_CURRENT = "no current"
WIND = "too windy"
DISK = "log not written"
NOT_LEARNED = "learning failed"
NO_PROGRESS = "no progress"
LINK = "link too poor"
LATE = "link too slow"
INTERRUPTED = "interrupted"

SILENT = (TAKEN_OVER, STALLED, CRASHED)
"""After these, nothing at all is sent: the pilot or the autopilot's failsafe has the vehicle."""
BRAKING = (INTERRUPTED, LEFT_TUBE, NO_PROGRESS, LINK)
"""After these, guidance brings the vehicle to rest on the line, and it holds."""
LANDING = (RESERVE, BATTERY_LOST, NO_CURRENT, WIND, DISK, NOT_LEARNED)
"""After these, the vehicle returns along the tube and lands. After the rest guidance cannot be
trusted, so the autopilot stops it."""


class Ended(Exception):
    """The flight cannot go on as planned."""

    def __init__(self, outcome: str, detail: str) -> None:
        super().__init__(detail)
        self.outcome, self.detail = outcome, detail


class Recalled(Ended):
    """Told to stop, with `--on-stop land`."""

    def __init__(self) -> None:
        super().__init__(INTERRUPTED, "il-fly was told to stop, and to land")


def told_to_stop() -> Ended:
    """Ctrl-C, or a signal like it."""
    return Ended(INTERRUPTED, "il-fly was told to stop")
