"""The mission's keys, their defaults and their bounds."""

import contextlib
from functools import cached_property
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, model_validator

from il_fly.files.numbers import parse_number
from il_fly.guidance.laws import Gains
from il_fly.guidance.limits import Limits
from il_fly.methods import Method, Settings
from il_fly.tube.line import Line
from il_fly.tube.tube import Tube

MAX_POINTS = 100_000
MAX_LENGTH_M = 100_000.0

_FREE_TEXT = ("name", "connection", "file")

Autopilot = Literal["px4", "ardupilot"]
Point = Annotated[tuple[float, ...], Field(min_length=2, max_length=3)]
Radius = Annotated[float, Field(ge=0.3, le=500)]
Latitude = Annotated[float, Field(ge=-90, le=90)]
Longitude = Annotated[float, Field(ge=-180, le=180)]
WindPart = Annotated[float, Field(ge=-20, le=20)]


def _key(default: Any, description: str, **bounds: Any) -> Any:
    return Field(default, description=description, **bounds)


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _as_typed(cls, given: Any) -> Any:
        """Forgive empty keys, capitals in a choice, and decimal commas."""
        if not isinstance(given, dict):
            return given
        tidy = {k: v for k, v in given.items() if v is not None or k not in cls.model_fields}
        for key, value in tidy.items():
            if isinstance(value, str) and key not in _FREE_TEXT:
                tidy[key] = value.strip().lower()
                with contextlib.suppress(ValueError):
                    tidy[key] = value if value.isdigit() else parse_number(value)
        return tidy


class PathSection(_Section):
    """The route."""

    points: tuple[Point, ...] = _key(
        (), "North, east and optionally height, in metres from the origin.", max_length=MAX_POINTS
    )
    file: str | None = _key(None, "A route file instead of points, relative to this file.")
    origin: tuple[Latitude, Longitude] | None = _key(
        None, "Latitude and longitude of (0, 0). By default, where the first flight takes off."
    )
    height_m: float = _key(15.0, "Above take-off, for points that give none.", ge=1, le=1000)
    closed: bool = _key(False, "Whether a last leg leads back to the first point.")
    line: Literal["drawn", "free"] = _key(
        "drawn", "free: the line is learned too, anywhere in the tube."
    )
    takeoff_amsl_m: float | None = _key(
        None,
        "The take-off point's height above sea level, to convert such heights.",
        ge=-500,
        le=9000,
    )
    approach_m: float = _key(300.0, "How far from the first point a flight may begin.", gt=0)

    @property
    def ned_m(self) -> list[tuple[float, float, float]]:
        """The points as north, east, down."""
        return [(p[0], p[1], -(p[2] if len(p) > 2 else self.height_m)) for p in self.points]


class TubeSection(_Section):
    """The space that the vehicle may use."""

    radius_m: Radius | tuple[Radius, ...] = _key(2.5, "One radius, or one for each point.")


class SpeedSection(_Section):
    """Limits on motion."""

    start_mps: float = _key(Limits.start_mps, "The first lap's speed.", ge=0.2, le=40)
    min_mps: float = _key(Limits.min_mps, "The least speed, where turns allow.", ge=0.2, le=40)
    max_mps: float = _key(Limits.max_mps, "The speed limit.", ge=0.5, le=40)
    accel_mps2: float = _key(
        Limits.accel_mps2, "Turning and changing speed together.", ge=0.2, le=10
    )
    step_mps: float = _key(
        Limits.step_mps, "How far a profile may exceed the speeds flown so far.", gt=0, le=40
    )
    climb_mps: float = _key(Limits.climb_mps, "The fastest climb planned.", ge=0.2, le=10)
    descent_mps: float = _key(Limits.descent_mps, "The fastest descent planned.", ge=0.2, le=10)


class GuidanceSection(_Section):
    """How the vehicle is kept on the line."""

    law: Literal["pd", "barrier"] = _key(Gains.law, "The law that returns it to the line.")
    kp_per_m: float = _key(Gains.kp_per_m, "Gain on cross-track error.", gt=0, le=2)
    kd: float = _key(Gains.kd, "Gain on the rate of that error.", ge=0, le=2)
    height_per_s: float = _key(Gains.height_per_s, "Gain on height error.", gt=0, le=3)
    yaw_rate_dps: float = _key(Gains.yaw_rate_dps, "The fastest turn of the nose.", gt=0, le=200)


class LearningSection(_Section):
    """How the next profile is found."""

    method: Method = _key(Settings.method, "The learner.")
    chi: Literal["sigmoid", "linear"] = _key(Settings.chi, "paper: the shape of χ.")
    chi_a: float = _key(
        Settings.chi_a, "paper: χ's range in m/s; a step is half of it at most.", gt=0, le=20
    )
    chi_b: float = _key(
        Settings.chi_b, "paper: χ's steepness; its slope at zero is a b / 4.", gt=0, le=1000
    )


class BatterySection(_Section):
    """Where power comes from, and how much charge is kept."""

    source: Literal["measured", "model"] = _key(
        "measured", "model: for autopilot simulators that report no current."
    )
    reserve_percent: float = _key(25.0, "Charge that is never spent on laps.", ge=0, le=95)
    ids: tuple[Annotated[int, Field(ge=0, le=255)], ...] | None = _key(
        None, "MAVLink ids of the flight packs, from 0. By default, all of the autopilot's."
    )
    capacity_mah: float | None = _key(
        None, "Capacity of the flight packs together, for the laps that one charge gives.", gt=0
    )

    @property
    def usable_mah(self) -> float | None:
        """The capacity above the reserve, if it is known."""
        return self.capacity_mah and self.capacity_mah * (1 - self.reserve_percent / 100)


class SimSection(_Section):
    """The built-in simulated vehicle."""

    airframe: Literal["quad", "paper", "lifting-wing"] = _key("quad", "What is simulated.")
    autopilot: Autopilot = _key("px4", "Whose manners it copies.")
    wind_mps: tuple[WindPart, WindPart] = _key((0.0, 0.0), "North, east: where the air goes.")
    gust_mps: float | None = _key(None, "Gusts, rms. By default a fifth of the wind.", ge=0, le=10)
    tau_per_s: float | None = _key(
        None, "Follow setpoints as the paper's plant does, at this rate.", ge=0.5, le=50
    )
    seed: int = _key(1, "Fixes the noise.")
    speedup: float = _key(40.0, "How many times faster than real time it may run.", ge=1, le=200)


class Fence(_Section):
    """One part of a geofence."""

    inclusion: bool = _key(True, "Whether the vehicle must stay in it, or out of it.")
    corners: tuple[tuple[Latitude, Longitude], ...] = Field(
        description="A polygon's corners, or a circle's centre.", min_length=1
    )
    radius_m: float = _key(0.0, "A circle's radius.", ge=0)


Parameter = float | None
Item = tuple[int, int, Parameter, Parameter, Parameter, Parameter, Parameter, Parameter, Parameter]
"""Command, frame and MAVLink's seven parameters. A jump's target counts items from 1."""


class PlanSection(_Section):
    """The ground station's mission that the route came from. `export` gives it back."""

    autopilot: Autopilot | None = _key(None, "What it was made for.")
    items: tuple[Item, ...] = _key((), "Command, frame and seven parameters for each item.")
    fences: tuple[Fence, ...] = _key((), "The geofence, which the tube must respect.")
    rally: tuple[tuple[float, float, float], ...] = _key((), "Rally points.")


class Mission(_Section):
    """A route, its tube, and how to fly and learn it."""

    name: str = _key("mission", "Shown in the terminal and the report.", max_length=200)
    connection: str = _key("sim", "sim, or a MAVSDK or MAVProxy connection.")
    path: PathSection
    tube: TubeSection = TubeSection()
    speed: SpeedSection = SpeedSection()
    guidance: GuidanceSection = GuidanceSection()
    learning: LearningSection = LearningSection()
    battery: BatterySection = BatterySection()
    sim: SimSection = SimSection()
    plan: PlanSection | None = None

    @property
    def shape(self) -> Tube:
        """The tube's geometry."""
        return Tube.through(self.path.ned_m, self.tube.radius_m, self.path.closed)

    @cached_property
    def line(self) -> Line:
        """The flown line."""
        return Line.inside(self.shape)

    def changed(self, **sections: Any) -> "Mission":
        """A copy with some keys replaced, as in `changed(path={"origin": (47.4, 8.5)})`."""
        content = self.model_dump()
        for key, value in sections.items():
            content[key] = content[key] | value if isinstance(value, dict) else value
        return Mission.model_validate(content)

    @property
    def limits(self) -> Limits:
        """The limits on motion."""
        return Limits(**self.speed.model_dump())

    @property
    def gains(self) -> Gains:
        """The guidance settings."""
        return Gains(**self.guidance.model_dump())

    @property
    def settings(self) -> Settings:
        """The learner's settings."""
        return Settings(**self.learning.model_dump())
