"""What a flight is told to do, and what it may ask of the learner on the way."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

from il_fly.arrays import Vector
from il_fly.flight.homing import Homing
from il_fly.guidance.laws import Gains
from il_fly.guidance.profile import Profile
from il_fly.logs.folder import Folder
from il_fly.logs.note import LapNote
from il_fly.mission.model import Mission

Row = tuple[float, ...]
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


class Planner(Protocol):
    """Slow, and may fail."""

    async def next_lap(self) -> LapOrder:
        """Learn from the laps so far. Raises `Ended` if that fails."""

    async def today(self, rows: list[Row], plan: Profile, fixed: bool, home_m: Vector) -> Today:
        """From the rows since the last call, and the plan in force. Empty if that fails."""


@dataclass(frozen=True)
class Orders:
    """What to fly, and where its logs go."""

    mission: Mission
    gains: Gains
    folder: Folder
    note: LapNote
    first: LapOrder
    laps: int
    planner: Planner
