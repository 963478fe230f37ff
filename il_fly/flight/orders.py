"""What a flight is told to do, and what it may ask of the learner and the replanner on the way."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from il_fly.arrays import Floats, Vector
from il_fly.guidance.laws import Gains
from il_fly.guidance.profile import Profile
from il_fly.logs.folder import Folder
from il_fly.logs.note import LapNote
from il_fly.mission.model import Mission
from il_fly.model.conditions import Wind
from il_fly.planning.steered import Homing, Journey

ROW_WIDTH = 14
"""Time, position, velocity, attitude, the battery's time, volts and amps, and `axis_m`."""


@dataclass(frozen=True)
class LapOrder:
    """One lap to fly."""

    number: int
    profile: Profile
    profile_name: str | None
    fixed: bool = False
    """Whether it is flown as it stands, whatever the wind."""
    remark: str | None = None
    """Why it is not the profile as it was stored."""


class Transits(NamedTuple):
    """A `Journey`'s answers, all worked out, so that the control loop only looks them up."""

    out: Profile | None
    back: Profile | None
    retrace: Profile
    homing: Homing
    wind_mps: Wind = (0.0, 0.0)
    load: float = 0.0
    """With the wind, what they were priced for. Zero if the aircraft is not known."""

    @classmethod
    def of(cls, journey: Journey) -> "Transits":
        """Slow."""
        ways, model = (
            cls(journey.out, journey.back, journey.retrace, journey.homing()),
            journey.model,
        )
        return (
            ways._replace(wind_mps=model.wind_mps, load=float(model.weather.day.load))
            if model
            else ways
        )


class Today(NamedTuple):
    """What the flight so far says of the wind, and what follows for a plan."""

    wind_mps: Wind | None = None
    better: Profile | None = None
    ways: Transits | None = None
    """None if those in force still hold."""
    refusal: str | None = None


@dataclass(frozen=True)
class Orders:
    """What to fly, and where its logs go."""

    mission: Mission
    gains: Gains
    folder: Folder
    note: LapNote
    first: LapOrder
    ways: Transits
    climb: Callable[[Vector], Profile]
    laps: int
    top_mps: float
    """No plan of this flight is faster."""
    learn: Callable[[], tuple[LapOrder, Transits]]
    """The next lap, from the laps so far. Slow, and may fail."""
    replan: Callable[[Floats, Profile, bool, tuple[Wind, float]], Today]
    """From the flight's rows, the plan, whether it is fixed, and what it is priced for. Slow."""
    recalled: Callable[[], bool]
    """Whether il-fly has been told to come home and land."""
