"""The mission's keys, their defaults and their bounds."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, field_validator

from il_fly.arrays import Vector
from il_fly.autopilots import AutopilotKey
from il_fly.guidance.laws import Gains
from il_fly.guidance.limits import Limits
from il_fly.methods import Method, Settings
from il_fly.mission.duties import Duty, duties_by_leg
from il_fly.mission.plan import (
    CameraCommand,
    PlacedPlan,
    PlanSection,
    find_points,
    not_done,
    place_camera_commands,
)
from il_fly.mission.section import Latitude, Longitude, Section, key
from il_fly.mission.zones import MAX_ZONES, KeepOut, fence_zones, keep_out_zones
from il_fly.route.airspace import Airspace, Zone, least_clearance_m
from il_fly.route.clearing import Detoured, detoured, narrowed
from il_fly.route.detour import Agility, least_room_m
from il_fly.route.line import Line
from il_fly.route.tube import USUAL_RADIUS_M, Tube
from il_fly.waypoints.interpreter import interpret
from il_fly.waypoints.items import Datum, Item, Waypoint
from il_fly.waypoints.itinerary import Itinerary
from il_fly.waypoints.plan import Plan, PlanError
from il_fly.waypoints.route import MAX_POINTS, route_through

MAX_LENGTH_M = 100_000.0  # further than any multicopter's battery goes
AIRFRAMES = ("quad", "paper", "lifting-wing")

Point = Annotated[tuple[float, ...], Field(min_length=2, max_length=3)]
Radius = Annotated[float, Field(ge=0.3, le=500)]
WindPart = Annotated[float, Field(ge=-20, le=20)]


class PathSection(Section):
    """The route."""

    points: tuple[Point, ...] = key(
        (), "North, east and optionally height, in metres from the origin.", max_length=MAX_POINTS
    )
    file: str | None = key(None, "A route file instead of points, relative to this file.")
    origin: tuple[Latitude, Longitude] | None = key(
        None, "Latitude and longitude of (0, 0). By default, where the first flight takes off."
    )
    height_m: float = key(15.0, "Above take-off, for points that give none.", ge=1, le=1000)
    closed: bool = key(False, "Whether a last leg leads back to the first point.")
    line: Literal["drawn", "free"] = key(
        "drawn", "free: the line is learned too, anywhere in the tube."
    )
    takeoff_amsl_m: float | None = key(
        None,
        "The take-off point's height above sea level, to convert such heights.",
        ge=-500,
        le=9000,
    )
    approach_m: float = key(300.0, "How far from the first point a flight may begin.", gt=0)
    frame: Literal["global", "local"] = key(
        "global", "local: points are in the autopilot's own local frame, and no GPS is needed."
    )
    datum: Literal["takeoff", "sea", "mixed"] | None = key(
        None, "sea: heights stay above takeoff_amsl_m, wherever the vehicle takes off."
    )
    ceiling_m: float | None = key(
        None, "Above take-off. Nothing goes above it, the take-off included.", gt=0, le=10_000
    )
    return_height_m: float | None = key(
        None, "The height of the autopilot's return, where no log states it.", ge=0, le=1000
    )
    detour: bool = key(False, "Whether a leg that a zone blocks goes round it, or is refused.")

    @property
    def ned_m(self) -> list[tuple[float, float, float]]:
        """The points as north, east, down."""
        return [(p[0], p[1], -(p[2] if len(p) > 2 else self.height_m)) for p in self.points]


class TubeSection(Section):
    """The space that the vehicle may use."""

    radius_m: Radius | tuple[Radius, ...] = key(
        USUAL_RADIUS_M, "One radius, or one for each point."
    )


class SpeedSection(Section):
    """Limits on motion."""

    start_mps: float = key(Limits.start_mps, "The first lap's speed.", ge=0.2, le=40)
    min_mps: float = key(Limits.min_mps, "The least speed, where turns allow.", ge=0.2, le=40)
    max_mps: float = key(Limits.max_mps, "The speed limit.", ge=0.5, le=40)
    accel_mps2: float = key(
        Limits.accel_mps2, "Turning and changing speed together.", ge=0.2, le=10
    )
    step_mps: float = key(
        Limits.step_mps, "How far a profile may exceed the speeds flown so far.", gt=0, le=40
    )
    climb_mps: float = key(Limits.climb_mps, "The fastest climb planned.", ge=0.2, le=10)
    descent_mps: float = key(Limits.descent_mps, "The fastest descent planned.", ge=0.2, le=10)
    deadline_s: float | None = key(None, "The longest that one lap may take.", gt=0, le=86_400)


class GuidanceSection(Section):
    """How the vehicle is kept on the line."""

    law: Literal["pd", "barrier"] = key(Gains.law, "The law that returns it to the line.")
    kp_per_m: float = key(Gains.kp_per_m, "Gain on cross-track error.", gt=0, le=2)
    kd: float = key(Gains.kd, "Gain on the rate of that error.", ge=0, le=2)
    height_per_s: float = key(Gains.height_per_s, "Gain on height error.", gt=0, le=3)
    yaw_rate_dps: float = key(Gains.yaw_rate_dps, "The fastest turn of the nose.", gt=0, le=200)


class LearningSection(Section):
    """How the next profile is found."""

    method: Method = key(Settings.method, "The learner.")
    chi: Literal["sigmoid", "linear"] = key(Settings.chi, "paper: the shape of χ.")
    chi_a: float = key(
        Settings.chi_a, "paper: χ's range in m/s; a step is half of it at most.", gt=0, le=20
    )
    chi_b: float = key(
        Settings.chi_b, "paper: χ's steepness; its slope at zero is a b / 4.", gt=0, le=1000
    )


class BatterySection(Section):
    """Where power comes from, and how much charge is kept."""

    source: Literal["measured", "model"] = key(
        "measured", "model: for autopilot simulators that report no current."
    )
    reserve_percent: float = key(25.0, "Charge that is never spent on laps.", ge=0, le=95)
    ids: tuple[Annotated[int, Field(ge=0, le=255)], ...] | None = key(
        None, "MAVLink ids of the flight packs, from 0. By default, all of the autopilot's."
    )
    capacity_mah: float | None = key(
        None, "Capacity of the flight packs together, for the laps that one charge gives.", gt=0
    )
    cells: int | None = key(
        None, "Cells in series. By default, found from the voltage.", ge=1, le=32
    )
    empty_cell_v: float = key(3.3, "A cell's voltage under load that ends a flight.", ge=2, le=4.2)

    @property
    def usable_mah(self) -> float | None:
        """The capacity above the reserve, if it is known."""
        return self.capacity_mah and self.capacity_mah * (1 - self.reserve_percent / 100)


class SimSection(Section):
    """The built-in simulated vehicle."""

    airframe: str = key(
        "quad", "quad, paper, lifting-wing, an aircraft.yaml, or a CSV of airspeed_mps and power_w."
    )
    autopilot: AutopilotKey = key("px4", "Whose behaviour it copies.")
    wind_mps: tuple[WindPart, WindPart] = key((0.0, 0.0), "North, east: where the air goes.")
    gust_mps: float | None = key(None, "Gusts, rms. By default a fifth of the wind.", ge=0, le=10)
    tau_per_s: float | None = key(
        None, "Follow setpoints as the paper's plant does, at this rate.", ge=0.5, le=50
    )
    seed: int = key(1, "Fixes the noise.")
    speedup: float = key(40.0, "How many times faster than real time it may run.", ge=1, le=200)
    noise: float = key(1.0, "Scales all sensor noise. 0 turns it off.", ge=0, le=20)

    @field_validator("airframe")
    @classmethod
    def _name_or_file(cls, given: str) -> str:
        if (name := given.strip().lower()) in AIRFRAMES:
            return name
        if not Path(name).suffix:
            raise ValueError(f"Give {', '.join(AIRFRAMES)}, or the name of a .yaml or .csv file")
        return given.strip()

    @property
    def airframe_file(self) -> Path | None:
        """The file that describes the airframe. None for a built-in one."""
        return None if self.airframe in AIRFRAMES else Path(self.airframe)


class Mission(Section):
    """A route, its tube, and how to fly and learn it."""

    name: str = key("mission", "Shown in the terminal and the report.", max_length=200)
    connection: str = key("sim", "sim, or a MAVSDK or MAVProxy connection.")
    path: PathSection
    tube: TubeSection = TubeSection()
    speed: SpeedSection = SpeedSection()
    guidance: GuidanceSection = GuidanceSection()
    learning: LearningSection = LearningSection()
    battery: BatterySection = BatterySection()
    sim: SimSection = SimSection()
    duties: tuple[Duty, ...] = key((), "Speed limits, fixed headings and waits on the route.")
    keep_out: tuple[KeepOut, ...] = key(
        (), "Zones that no part of the flight may enter.", max_length=MAX_ZONES
    )
    plan: PlanSection | None = None

    @field_validator("keep_out", mode="before")
    @classmethod
    def _as_entries(cls, given: Any) -> Any:
        """Forgive one zone with no dash before it, and a file's name with no `file:`."""
        entries = given if isinstance(given, list | tuple) else [given]
        return [{"file": entry} if isinstance(entry, str) else entry for entry in entries]

    @cached_property
    def drawn_shape(self) -> Tube:
        """The tube as drawn, with the route's duties."""
        ned_m, closed = self.path.ned_m, self.path.closed
        duties = duties_by_leg(self.duties, len(ned_m), closed) if self.duties else None
        tube = Tube.through(ned_m, self.tube.radius_m, closed, duties)
        if self.path.frame == "local":
            return replace(tube, scale=min(float(tube.radius_m.max()) / USUAL_RADIUS_M, 1.0))
        return tube

    @cached_property
    def zones(self) -> tuple[Zone, ...]:
        """Those of `keep_out`."""
        return tuple(keep_out_zones(self.keep_out))

    @cached_property
    def plan_fences(self) -> tuple[Zone, ...]:
        """The parts of the plan's geofence."""
        if self.plan is None or (origin := self.path.origin or self.plan.home) is None:
            return ()
        return tuple(fence_zones(self.plan.fences, origin))

    @cached_property
    def airspace(self) -> Airspace:
        """All that the mission knows to limit a flight."""
        return Airspace((*self.plan_fences, *self.zones), self.path.ceiling_m or math.inf)

    @property
    def margin_m(self) -> float:
        """The least distance that a drawn leg, or the way out or back, keeps from a zone."""
        return least_room_m(float(np.min(self.tube.radius_m)))

    @property
    def agility(self) -> Agility:
        """The limits on motion by which a detour is priced."""
        speed = self.speed
        return Agility(speed.max_mps, speed.accel_mps2, speed.climb_mps, speed.descent_mps)

    @cached_property
    def detours(self) -> Detoured:
        """The drawn tube, with each blocked leg led round if `path.detour` says so."""
        airspace = self.airspace.sound if self.path.detour else Airspace()
        return detoured(self.drawn_shape, airspace, self.agility)

    @cached_property
    def shape(self) -> Tube:
        """The tube that is flown: with its detours, and narrower beside a zone."""
        return narrowed(self.detours.tube, self.airspace.sound)

    @property
    def detour_m(self) -> float:
        """The length that detours add to a lap."""
        return self.detours.tube.length_m - self.drawn_shape.length_m

    @property
    def clearance_m(self) -> float | None:
        """The least distance from the line to a zone. None with no zone."""
        return least_clearance_m(self.airspace, self.line.ned_m)

    @cached_property
    def line(self) -> Line:
        """The flown line."""
        return Line.inside(self.shape)

    def changed(self, **sections: Any) -> "Mission":
        """A copy with some keys replaced, as in `changed(path={"origin": (47.4, 8.5)})`."""
        content = self.model_dump()
        for name, value in sections.items():
            content[name] = (content[name] or {}) | value if isinstance(value, dict) else value
        return Mission.model_validate(content)

    @property
    def datum(self) -> Literal["takeoff", "sea", "mixed"]:
        """What the heights stay above. A mission that does not say has those of its plan."""
        if self.path.datum or not self.source_plan or self.path.takeoff_amsl_m is None:
            return self.path.datum or "takeoff"
        items: Sequence[Item] = self.source_plan.items
        if placed := self.placed_plan:
            items = [items[placed.itinerary.legs[i].item] for i in placed.course.spans]
        sea = {item.datum == Datum.SEA for item in items if isinstance(item, Waypoint)}
        return "mixed" if len(sea) > 1 else "sea" if True in sea else "takeoff"

    @property
    def files(self) -> tuple[Path, ...]:
        """The zone and airframe files that it names, which no output may replace."""
        named = [zone.file for zone in self.keep_out] + [self.sim.airframe_file]
        return tuple(Path(name) for name in named if name)

    @property
    def home_m(self) -> Vector:
        """Where a flight is taken to begin: at the plan's home, or else at (0, 0)."""
        legs = self.itinerary.legs if self.itinerary else ()
        return legs[0].start_m if legs else (0.0, 0.0, 0.0)

    @property
    def limits(self) -> Limits:
        """The limits on motion."""
        return Limits(**self.speed.model_dump(exclude={"deadline_s"}))

    @property
    def gains(self) -> Gains:
        """The guidance settings."""
        return Gains(**self.guidance.model_dump())

    @property
    def settings(self) -> Settings:
        """The learner's settings."""
        return Settings(**self.learning.model_dump(), free_line=self.path.line == "free")

    @cached_property
    def source_plan(self) -> Plan | None:
        """The plan that the route came from."""
        return self.plan.typed(self.path.origin, self.path.takeoff_amsl_m) if self.plan else None

    @cached_property
    def itinerary(self) -> Itinerary | None:
        """What that plan does, in the mission's frame. None if there is none, or none can tell."""
        if not (self.source_plan and self.source_plan.items):
            return None
        try:
            return interpret(self.source_plan, origin=self.path.origin)
        except PlanError:  # `init` refuses such a plan, but a stored mission must still open
            return None

    @cached_property
    def placed_plan(self) -> PlacedPlan | None:
        """The plan's route among the points. None if they have been changed too much."""
        if self.itinerary is None:
            return None
        course = route_through(self.itinerary)
        numbers = find_points(course, self.path.ned_m)
        return None if numbers is None else PlacedPlan(self.itinerary, course, numbers)

    @property
    def camera_commands(self) -> tuple[CameraCommand, ...]:
        """The plan's camera and gimbal commands, in order, with their places."""
        return tuple(
            command._replace(axis_m=self.detours.flown_m(command.axis_m))
            for command in self._placed_commands().values()
        )

    @property
    def undone(self) -> tuple[str, ...]:
        """What the plan does and `run` will not, in sentences."""
        if self.placed_plan:
            return not_done(self.placed_plan, self._placed_commands())
        if self.plan and self.plan.items:
            return ("`run` will send none of the plan's commands: it does not fit path.points.",)
        return ()

    def _placed_commands(self) -> dict[int, CameraCommand]:
        placed = self.placed_plan
        return place_camera_commands(placed, self.path.ned_m, self.path.closed) if placed else {}
