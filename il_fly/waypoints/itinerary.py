"""What a plan does when it is flown: its legs and its actions, in order."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Literal, NamedTuple

from il_fly.arrays import Vector
from il_fly.autopilots import AutopilotKey
from il_fly.waypoints.items import Datum
from il_fly.waypoints.plan import Plan

LegKind = Literal["takeoff", "cruise", "wait", "return", "landing", "lowering", "raising"]
Ending = Literal["landed", "hovering", "endless"]


@dataclass(frozen=True)
class Leg:
    """One movement, or a stay in one place. An item may give several."""

    item: int
    """The index of the item that is being carried out."""
    kind: LegKind
    points_m: tuple[Vector, ...]
    """North, east and down from take-off. A straight leg has two."""
    datum: Datum = Datum.TAKEOFF
    """What the plan measured the last point's height from. Terrain is taken as level."""
    commands: tuple[int, ...] = ()
    """The indices of the other items that are run on it, speed changes and conditions too."""
    speed_mps: float | None = None
    """The speed in force as it begins. None is the autopilot's default."""
    later_speeds: tuple[tuple[float, float | None], ...] = ()
    """Distance along it and speed, for each change that a condition holds back."""
    wait_s: float = 0.0
    """At its end."""
    pauses: bool = False
    """Whether it ends in a wait for the pilot, or for a time of day."""
    heading_deg: float | None = None
    """None where the nose follows the path, or looks at a place."""
    look_at_m: Vector | None = None
    working: tuple[str, ...] = ()
    """What works on some of it: the camera, the sprayer, a servo."""
    timed: bool = False
    """Whether an action on it hangs on a clock, and so would move with the speed."""
    photo_m: float | None = None
    """The distance between its photos, in a series by distance or one at each waypoint."""
    photo_s: float | None = None
    """The time between its photos, in a series by the clock."""
    times: int = 1
    """How often it is flown. The middle passes of a long loop are one closed run of such legs."""

    @property
    def start_m(self) -> Vector:
        """Where it begins."""
        return self.points_m[0]

    @property
    def end_m(self) -> Vector:
        """Where it ends."""
        return self.points_m[-1]

    @cached_property
    def length_m(self) -> float:
        """Along its path."""
        return sum(math.dist(a, b) for a, b in pairwise(self.points_m))

    @cached_property
    def ground_m(self) -> float:
        """Over the ground."""
        return sum(math.dist(a[:2], b[:2]) for a, b in pairwise(self.points_m))


class Action(NamedTuple):
    """A camera, gimbal, payload or unknown command, where it happens."""

    item: int
    leg: int
    """The index of the leg. After the last leg, that leg's, with `along_m` at its end."""
    along_m: float
    ned_m: Vector
    heading_deg: float | None
    """Where the nose points. None until the vehicle has flown somewhere."""
    after_s: float = 0.0
    """The time that conditions on the clock held it back. Its place is then an estimate."""


@dataclass(frozen=True)
class Itinerary:
    """A plan as one autopilot flies it."""

    plan: Plan
    autopilot: AutopilotKey
    legs: tuple[Leg, ...]
    actions: tuple[Action, ...]
    ending: Ending
    """An endless plan is followed until it is seen to repeat."""
    skipped: tuple[int, ...]
    """The indices of the items that are never run."""
    refusals: tuple[str, ...]
    """Why this autopilot would not fly it. Such items are read as the other one would."""
    nested_jumps: bool
    rally_m: tuple[Vector, ...] = ()
    rallies: bool = False
    """Whether its return ends at a rally point, which is nearer than home."""

    @property
    def flown_m(self) -> float | None:
        """The ground distance from home to the end. None if it has no end."""
        if self.ending == "endless":
            return None
        return sum(leg.ground_m * leg.times for leg in self.legs)
