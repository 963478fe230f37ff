"""Seeded random plans, with all that a pilot may put in one and that the autopilot accepts."""

import math
import random

from il_fly.autopilots import AutopilotKey
from il_fly.route.geodesy import Origin, to_geodetic
from il_fly.waypoints import commands as codes
from il_fly.waypoints.commands import change_speed, do, jump, land, make_item, takeoff, waypoint
from il_fly.waypoints.items import FRAME_HOME, Item, Waypoint
from il_fly.waypoints.plan import Plan

HOME, HOME_AMSL_M = (47.397742, 8.545594), 488.0
WAYPOINT, CIRCLE, SPLINE, PLACE_PAYLOAD = 16, 18, 82, 94
AFTER_DELAY, WITHIN_DISTANCE, GRIPPER, GATE = 112, 114, 211, 4501

FEATURES = frozenset(
    ("speeds", "camera", "payload", "conditions", "headings", "waits", "jumps", "hops", "curves")
)
"""What a plan may hold. PX4's get no hops and no curves, since it takes neither."""


def random_plan(
    seed: int,
    autopilot: AutopilotKey,
    *,
    waypoints: tuple[int, int] = (3, 9),
    leg_m: tuple[float, float] = (40.0, 250.0),
    features: frozenset[str] = FEATURES,
    home: Origin = HOME,
    home_amsl_m: float = HOME_AMSL_M,
) -> Plan:
    """A plan from take-off to a landing, a return or a hover."""
    maker = _Maker(random.Random(f"{seed} {autopilot}"), autopilot == "px4", features, home, leg_m)
    maker.take_off()
    for left in reversed(range(maker.dice.randint(*waypoints))):
        maker.add_leg()
        if left and maker.chance("hops", 0.1) and not maker.px4:
            maker.hop()
        elif maker.chance("jumps", 0.15):
            maker.jump_back()
    maker.finish()
    return Plan(tuple(maker.items), home, home_amsl_m, autopilot)


def awkward_plan(autopilot: AutopilotKey) -> Plan:
    """The rules that chance seldom meets: nested jumps, and commands that may never run."""
    lat_deg, lon_deg = to_geodetic([0, 40, 40, 0, -50], [0, 0, 40, 40, 40], HOME)
    a, b, c, d, e = ((float(lat), float(lon)) for lat, lon in zip(lat_deg, lon_deg, strict=True))
    photo, stop = do(codes.DIGICAM_CONTROL, 0, 0, 0, 0, 1), do(codes.PHOTOS_BY_DISTANCE, 0)
    items = [takeoff(*HOME, 12), change_speed(4), waypoint(*a, 12), stop, waypoint(*b, 12)]
    items += [waypoint(*c, 12), jump(5, 1), waypoint(*d, 12, hold_s=2), photo, jump(4, 1)]
    if autopilot == "px4":
        items += [change_speed(-1), waypoint(*e, 12)]
    else:
        items += [do(AFTER_DELAY, 100), photo, make_item(WAYPOINT, FRAME_HOME, (0,) * 6 + (20,))]
        items += [change_speed(-1), make_item(PLACE_PAYLOAD, FRAME_HOME, (0, 0, 0, 0, *e, 0))]
    return Plan((*items, waypoint(*a, 15), photo, stop), HOME, HOME_AMSL_M, autopilot)


class _Maker:
    def __init__(
        self,
        dice: random.Random,
        px4: bool,
        features: frozenset[str],
        home: Origin,
        leg_m: tuple[float, float],
    ) -> None:
        self.dice, self.px4, self.items = dice, px4, list[Item]()
        self._features, self._home, self._leg_m = features, home, leg_m
        self._here, self._course_rad = 0j, dice.uniform(0, math.tau)
        self._height_m = float(dice.randint(12, 30))
        self._stops: list[Item] = []

    def chance(self, feature: str, share: float) -> bool:
        return self.dice.random() < share and feature in self._features

    def take_off(self) -> None:
        self.items.append(takeoff(*self._home, self._height_m))
        if self.chance("speeds", 0.6):
            self.items.append(change_speed(self.dice.randint(5, 9)))

    def add_leg(self) -> None:
        """The commands of a leg, and the waypoint that ends it."""
        start = self._here
        length_m = self._step()
        if self._stops and self.dice.random() < 0.5:
            self.items.append(self._stops.pop())
        if self.chance("speeds", 0.2):
            self.items.append(change_speed(self.dice.randint(3, 9)))
        if not self.px4 and self.chance("headings", 0.15):
            self.items.append(do(codes.TURN, self.dice.randrange(0, 360, 15)))
        if self.chance("conditions", 0.25):
            self.items += [self._condition(start, length_m), self._one_action()]
        elif self.chance("camera", 0.2):
            self._start(do(codes.PHOTOS_BY_DISTANCE, 15), do(codes.PHOTOS_BY_DISTANCE, 0))
        elif self.chance("payload", 0.15):
            self._start(self._output(True), self._output(False))
        elif self.chance("camera", 0.2):
            self.items.append(self._one_action())
        self.items.append(self._waypoint())
        if self.chance("waits", 0.08):
            self.items.append(do(codes.DELAY, self.dice.randint(2, 6), -1, -1, -1))

    def hop(self) -> None:
        self._step()
        self.items += [land(*self._place()), self._one_action(), takeoff(0, 0, self._height_m)]

    def jump_back(self) -> None:
        earlier = [n for n, item in enumerate(self.items, 1) if isinstance(item, Waypoint)][:-1]
        if earlier:
            self.items.append(jump(self.dice.choice(earlier[-3:]), self.dice.randint(1, 2)))

    def finish(self) -> None:
        self.items += self._stops
        if (roll := self.dice.random()) < 0.5:
            self.items.append(codes.return_home())
        elif roll < 0.9:
            self._step()
            self.items.append(land(*self._place()))

    def _step(self) -> float:
        self._course_rad += self.dice.choice((0.0, 0.4, 1.0, 2.2)) * self.dice.uniform(-1, 1)
        length_m = self.dice.uniform(*self._leg_m)
        self._here += length_m * complex(math.cos(self._course_rad), math.sin(self._course_rad))
        return length_m

    def _place(self, at: complex | None = None) -> Origin:
        at = self._here if at is None else at
        lat_deg, lon_deg = to_geodetic(at.real, at.imag, self._home)
        return round(float(lat_deg), 7), round(float(lon_deg), 7)

    def _waypoint(self) -> Item:
        dice, stated_m = self.dice, self._height_m
        if dice.random() < 0.25:
            stated_m = self._height_m = max(self._height_m + dice.randint(-6, 8), 10.0)
        elif not self.px4 and dice.random() < 0.1:
            stated_m = 0.0  # the present height
        place = (*self._place(), stated_m)
        if not self.px4 and self.chance("curves", 0.15):
            return make_item(SPLINE, FRAME_HOME, (0, 0, 0, 0, *place))
        if not self.px4 and self.chance("curves", 0.05):
            return make_item(CIRCLE, FRAME_HOME, (1, 0, dice.choice((-12, 12)), 0, *place))
        yaw_deg = dice.randrange(0, 360, 15) if self.px4 and self.chance("headings", 0.2) else None
        if self.chance("waits", 0.08):
            loiter = (dice.randint(2, 6), 0, 0, yaw_deg if self.px4 else 0)
            return make_item(codes.LOITER, FRAME_HOME, (*loiter, *place))
        hold_s = dice.randint(2, 6) if self.chance("waits", 0.12) else 0
        return waypoint(*place, hold_s=hold_s, yaw_deg=yaw_deg)

    def _condition(self, start: complex, length_m: float) -> Item:
        share = self.dice.uniform(0.3, 0.7)
        if self.px4:
            place = self._place(start + share * (self._here - start))
            return make_item(GATE, FRAME_HOME, (0, 0, 0, 0, *place, self._height_m))
        if self.dice.random() < 0.3:
            return do(AFTER_DELAY, self.dice.randint(1, 3))
        return do(WITHIN_DISTANCE, round(share * length_m))

    def _one_action(self) -> Item:
        if self.chance("payload", 0.5):
            return do(GRIPPER, 1, 0) if self.px4 else do(codes.SERVO, 10, 1900)
        return do(codes.DIGICAM_CONTROL, 0, 0, 0, 0, 1)

    def _output(self, on: bool) -> Item:
        if self.px4:
            return do(codes.ACTUATOR, 1 if on else -1, None, None, None, None, None, 0)
        return do(codes.SERVO, 9, 1900 if on else 1100)

    def _start(self, start: Item, stop: Item) -> None:
        self.items.append(start)
        self._stops += [] if stop in self._stops else [stop]
