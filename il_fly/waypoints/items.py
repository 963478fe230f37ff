"""MAVLink mission items, with a type for each thing that an item can mean.

An item keeps its command, frame and seven parameters as they came, so that it is written back
whole. Its type names the parameters. `commands.make_item` picks the type.
"""

from dataclasses import dataclass, replace
from enum import Enum
from typing import Self

from il_fly.route.geodesy import Origin

FRAME_SEA, FRAME_NONE, FRAME_HOME, FRAME_TERRAIN = 0, 2, 3, 10
GROUND_SPEED, CLIMB_SPEED, DESCENT_SPEED = 1, 2, 3

Parameter = float | None
"""None is MAVLink's NaN: not set."""


class Datum(Enum):
    """What a height is measured from."""

    NONE = "none"
    TAKEOFF = "take-off"
    SEA = "sea level"
    TERRAIN = "terrain"
    UNSTATED = "unstated"


_DATUMS = {
    **dict.fromkeys((FRAME_SEA, 5), Datum.SEA),
    **dict.fromkeys((FRAME_HOME, 6), Datum.TAKEOFF),
    **dict.fromkeys((FRAME_TERRAIN, 11), Datum.TERRAIN),
}


@dataclass(frozen=True)
class Item:
    """One row of a mission."""

    command: int
    frame: int
    params: tuple[Parameter, ...]
    auto_continue: bool = True

    def param(self, number: int) -> float:
        """A parameter by its MAVLink number, from 1. One that is not set reads as 0."""
        return self.params[number - 1] or 0.0

    def with_param(self, number: int, value: Parameter) -> Self:
        """A copy with one parameter replaced."""
        return replace(self, params=(*self.params[: number - 1], value, *self.params[number:]))


class Placed(Item):
    """An item whose last three parameters are latitude, longitude and height."""

    @property
    def place(self) -> Origin | None:
        """None for zeros, which stand for wherever the vehicle is."""
        return (self.param(5), self.param(6)) if self.param(5) or self.param(6) else None

    @property
    def height_m(self) -> float:
        """Above its datum."""
        return self.param(7)

    @property
    def datum(self) -> Datum:
        """NONE if the frame is not on the globe."""
        return _DATUMS.get(self.frame, Datum.NONE)


class Move(Placed):
    """An item that the vehicle carries out before the mission goes on."""


class Takeoff(Move):
    """Climbs to its height."""


class Waypoint(Move):
    """Flies to its place."""

    @property
    def hold_s(self) -> float:
        """How long the vehicle stays there."""
        return max(self.param(1), 0.0)

    @property
    def passed_at_speed(self) -> bool:
        """Whether the vehicle flies on from it without a stop."""
        return not self.hold_s

    @property
    def radius_m(self) -> float:
        """How near counts as there, on PX4. Zero leaves it to the vehicle."""
        return self.param(2)

    @property
    def yaw_deg(self) -> float | None:
        """The heading on the way there, on PX4."""
        return self.params[3]


class Spline(Waypoint):
    """A waypoint that is reached along a smooth curve."""


class Arc(Waypoint):
    """A waypoint that is reached along part of a circle."""

    hold_s = 0.0

    @property
    def angle_deg(self) -> float:
        """How far the course turns; clockwise is positive."""
        return self.param(1)


class Loiter(Waypoint):
    """A waypoint at which the vehicle stays for a time."""

    radius_m = 0.0
    passed_at_speed = False


class LoiterUnlimited(Loiter):
    """A waypoint at which the vehicle stays until the pilot sends it on."""

    hold_s = 0.0


class LoiterToHeight(Loiter):
    """A waypoint that is left once its height is reached."""

    hold_s = 0.0
    yaw_deg = None


class Circle(Move):
    """Flies round its place."""

    @property
    def turns(self) -> float:
        """How many times."""
        return self.param(1)

    @property
    def circle_radius_m(self) -> float:
        """Negative for anticlockwise."""
        return self.param(3)


class Land(Move):
    """Flies level to its place, and lands."""


class PlacePayload(Move):
    """Flies level to its place, descends until the load is down, lets go and climbs back."""

    @property
    def descent_m(self) -> float:
        """The most that it descends. Zero is no limit."""
        return self.param(1)


class Return(Move):
    """Flies home and lands, which ends the mission."""


class Delay(Move):
    """Stays where it is."""

    @property
    def seconds(self) -> float | None:
        """None if it waits for a time of day."""
        return self.param(1) if self.param(1) >= 0 else None


class Jump(Item):
    """Goes on from another item."""

    @property
    def target(self) -> int:
        """The item's number, from 1."""
        return int(self.param(1))

    @property
    def repeats(self) -> int:
        """How many times the jump is taken. Negative is for ever."""
        return int(self.param(2))


class JumpToTag(Item):
    """A jump to the `Tag` whose first parameter is the same."""

    @property
    def repeats(self) -> int:
        """As for a `Jump`."""
        return int(self.param(2))


class Tag(Item):
    """A mark that does nothing itself."""


class ChangeSpeed(Item):
    """Sets the speed from here on."""

    @property
    def speed_mps(self) -> float:
        """Zero or less is the default on PX4, and no change on ArduCopter."""
        return self.param(2)

    @property
    def vertical(self) -> bool:
        """Whether it is meant for climbs or descents."""
        return self.param(1) in (CLIMB_SPEED, DESCENT_SPEED)


class Condition(Item):
    """Holds back the items after it, while the vehicle flies on."""


class AfterDelay(Condition):
    """Until some time has passed."""

    @property
    def seconds(self) -> float:
        """How long."""
        return max(self.param(1), 0.0)


class WithinDistance(Condition):
    """Until the next waypoint is near."""

    @property
    def distance_m(self) -> float:
        """How near, over the ground."""
        return self.param(1)


class Turn(Condition):
    """Until the nose has turned to a heading, which it then keeps for the leg."""

    @property
    def rate_dps(self) -> float:
        """Zero leaves it to the vehicle."""
        return abs(self.param(2))

    def heading_deg(self, from_deg: float) -> float:
        """The heading that it turns to from this one."""
        if self.param(4) > 0:  # relative, in the direction of the third parameter
            return (from_deg + self.param(1) * (-1 if self.param(3) < 0 else 1)) % 360
        return self.param(1) % 360


class Gate(Condition, Placed):
    """Until the vehicle is abreast of its place."""


class Camera(Item):
    """Takes pictures, or sets the camera up."""


class Gimbal(Item):
    """Points the gimbal, or sets it up."""


class LookAt(Gimbal, Placed):
    """Points the gimbal and the nose at its place; with none, ends that."""


class Payload(Item):
    """Works a servo, relay, gripper, winch or sprayer."""


class SetHome(Item):
    """Moves the place that heights count from, and that a return leads to."""


class Unflyable(Item):
    """Moves the vehicle in a way that cannot be told from the plan."""


class Other(Item):
    """Neither moves the vehicle nor works anything that is known here."""
