"""What a flight is told to do, and what it may ask of the learner on the way."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from il_fly.arrays import Floats, Vector
from il_fly.flight.homing import Homing
from il_fly.guidance.laws import Gains
from il_fly.guidance.profile import Profile
from il_fly.logs.folder import Folder
from il_fly.logs.note import LapNote
from il_fly.mission.model import Mission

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


class Today(NamedTuple):
    """What the flight so far says of the wind, and what follows for a plan."""

    wind_mps: tuple[float, float] | None = None
    """North and east: where the air goes."""
    better: Profile | None = None
    homing: Homing | None = None
    """Priced in this wind."""
    refusal: str | None = None


@dataclass(frozen=True)
class Orders:
    """What to fly, and where its logs go."""

    mission: Mission
    gains: Gains
    folder: Folder
    note: LapNote
    first: LapOrder
    laps: int
    learn: Callable[[], LapOrder]
    """The next lap, from the laps so far. Slow, and may fail."""
    replan: Callable[[Floats, Profile, bool, Vector], Today] | None
    """From the flight's rows, the plan in force, whether that is fixed, and home. Slow too."""
