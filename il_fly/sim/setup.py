"""What the simulated vehicle is, and what goes wrong with it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from il_fly.errors import InputError
from il_fly.mission.model import SimSection
from il_fly.route.geodesy import Origin

DEFAULT_ORIGIN = (47.397742, 8.545594)
GROUND_AMSL_M = 488.0

FAULTS = {
    "pilot": "the pilot selects a manual mode",
    "hold": "the pilot selects the mode that holds a position",
    "failsafe": "a failsafe selects Return",
    "stale": "position messages stop",
    "gap": "position messages stop for 0.6 s",
    "rate-reset": "a ground station sets every stream to 2 Hz, every 5 s",
    "height-jump": "the height estimate jumps up by 7 m",
    "jump": "the position estimate jumps by 5 m",
    "invalid": "the estimator reports a bad position",
    "no-gps": "the GPS loses its fix, and the estimator does not say so yet",
    "glitch": "the estimator reports a GPS glitch for 2 s",
    "long-glitch": "the estimator reports a GPS glitch for good",
    "origin-reset": "the estimator resets its origin, by 0.18 m",
    "height-drift": "the height estimate sinks at 0.1 m/s",
    "gust": "a gust pushes the vehicle towards the wall",
    "shove": "a violent gust throws the vehicle sideways",
    "drain": "the charge falls to 28 %",
    "mute-battery": "battery messages stop",
    "no-current": "current reads -1 A, as in PX4's own simulator",
    "zero-current": "current reads zero",
    "idle-zero": "current reads zero until there is load",
    "two-packs": "two 75 V packs share the load, and a gimbal reports its own",
    "sum-monitor": "two packs share the load, and a third monitor adds them up",
    "half-used": "the pack was half used before boot",
    "indoors": "the vehicle has no GPS, only a local position",
    "no-origin": "with no GPS, ArduCopter has not been given an EKF origin",
    "no-transmitter": "no transmitter is switched on",
    "mute-fence": "the vehicle does not answer for its fence",
    "worn-pack": "the pack holds 30 % less than its label, and sags",
    "delay": "the link's round trip grows to 1.5 s",
    "gimbal": "a gimbal's heartbeat names an autopilot",
    "deaf": "the vehicle hears nothing",
    "no-current-mode": "PX4 reports its mode only in the heartbeat",
    "landing": "the vehicle starts in a slow landing",
    "terminate": "the offboard-loss action is Terminate",
    "fixed-wing": "the vehicle is an aeroplane",
    "no-arm": "arming is refused",
    "hovering": "the vehicle starts in a hover",
    "far-origin": "the local origin is 2 km away and 30 m below",
}


class StoredItem(NamedTuple):
    """A corner or a circle of a fence, or a rally point."""

    command: int
    size: float
    """The number of corners, or the radius."""
    place: Origin


@dataclass(frozen=True)
class Setup:
    """One simulated vehicle."""

    sim: SimSection = field(default_factory=SimSection)
    place: Origin = DEFAULT_ORIGIN
    ground_amsl_m: float = GROUND_AMSL_M
    capacity_mah: float = 22_000.0
    faults: dict[str, float] = field(default_factory=dict)
    """When each begins, in seconds; 0 is from boot."""
    faults_from: Literal["route", "arming", "landing"] = "route"
    """What those seconds count: flight along the route, or all time since the other two."""
    system_id: int = 1
    parameters: dict[str, float | None] = field(default_factory=dict)
    """Those that differ from the autopilot's defaults; None for one that it lacks."""
    delay_s: float = 0.0
    """The link's round trip."""
    loss: float = 0.0
    """The share of messages lost each way."""
    position_hz: float = 40.0
    """The most that it grants."""
    local_m: tuple[float, float] | None = None
    """Where it stands in its local frame, if it has no GPS."""
    fence: Sequence[StoredItem] = ()
    """It is stored and reported, but nothing happens at a breach."""
    rally: Sequence[StoredItem] = ()

    @property
    def gps(self) -> bool:
        """Whether one is fitted."""
        return self.local_m is None and "indoors" not in self.faults


def parse_faults(given: list[str]) -> dict[str, float]:
    """From `NAME` or `NAME@SECONDS`."""
    faults = {}
    for text in given:
        name, _, seconds = text.partition("@")
        if name not in FAULTS or not (seconds or "0").replace(".", "", 1).isdecimal():
            raise InputError(
                f"--fault is {text!r}. Give NAME or NAME@SECONDS, with one of: {', '.join(FAULTS)}."
            )
        faults[name] = float(seconds or 0)
    return faults
