"""Plans of the kinds that pilots export, and a learned aircraft to export them for."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from numpy.typing import ArrayLike

import il_fly
from il_fly.arrays import Floats, interp_rows, norm, running_total
from il_fly.autopilots import AutopilotKey
from il_fly.guidance.limits import Limits
from il_fly.guidance.profile import Profile
from il_fly.route.geodesy import Origin, to_geodetic, to_local
from il_fly.sim.airframes import AIRFRAMES
from il_fly.waypoints import commands as codes
from il_fly.waypoints.commands import change_speed, do, land, return_home, takeoff, waypoint
from il_fly.waypoints.formats import read_route
from il_fly.waypoints.formats.qgc import plan_text
from il_fly.waypoints.interpreter import interpret
from il_fly.waypoints.items import Item, Placed
from il_fly.waypoints.itinerary import Itinerary, Leg
from il_fly.waypoints.plan import Plan
from testbed.flying import World
from testbed.folders import mission_of, write_folder
from testbed.plans import FEATURES, GRIPPER, HOME, HOME_AMSL_M, random_plan
from testbed.plants import line_through

HEIGHT_M, CRUISE_MPS = 20.0, 5.0


def place(north_m: float, east_m: float) -> Origin:
    """Latitude and longitude of a point about home, as a ground station would round them."""
    lat_deg, lon_deg = to_geodetic(north_m, east_m, HOME)
    return round(float(lat_deg), 7), round(float(lon_deg), 7)


def waypoints(points_m: ArrayLike, height_m: float = HEIGHT_M) -> list[Item]:
    """Plain waypoints, north and east of home."""
    return [waypoint(*place(*point), height_m) for point in np.asarray(points_m)]


def write_plan(
    path: Path, autopilot: AutopilotKey, items: Sequence[Item], speed_mps: float | None = CRUISE_MPS
) -> Path:
    """A `.plan` that takes off at home, sets its speed if there is one, and then has these."""
    first = [takeoff(*HOME, HEIGHT_M), *([change_speed(speed_mps)] if speed_mps else [])]
    path.write_text(plan_text(Plan((*first, *items), HOME, HOME_AMSL_M, autopilot)))
    return path


def write_mission(
    plan: Path,
    radius_m: float | None = 5.0,
    edit: Callable[[Any], None] | dict[str, Any] | None = None,
    **options: Any,
) -> Path:
    """The plan's mission, beside it. `edit` changes its content, or holds keys to set."""
    mission = plan.with_name("m.yaml")
    il_fly.init(plan, mission, radius_m=radius_m, overwrite=True, **options)
    if edit:
        content = yaml.load(mission.read_text(), yaml.CSafeLoader)
        if callable(edit):
            edit(content)
        else:
            for key, new in edit.items():
                content[key] = (content.get(key) or {}) | new if isinstance(new, dict) else new
        mission.write_text(yaml.dump(content, Dumper=yaml.CSafeDumper))
    return mission


def flown(path: Path, autopilot: AutopilotKey | None = None) -> Itinerary:
    """What a plan's file does."""
    plan = read_route(path).plan
    assert plan
    return interpret(plan, autopilot)


def cruising(itinerary: Itinerary) -> list[Leg]:
    """The legs that a mission steers over the ground."""
    return [leg for leg in itinerary.legs if leg.kind == "cruise" and leg.ground_m > 1]


def speeds(itinerary: Itinerary) -> list[float | None]:
    """Of those legs."""
    return [leg.speed_mps for leg in cruising(itinerary)]


def points(itinerary: Itinerary) -> list[tuple[int, ...]]:
    """Their ends, in whole metres."""
    return [tuple(round(x) for x in leg.end_m) for leg in cruising(itinerary)]


def oval_m(spacing_m: float) -> Floats:
    """A smooth loop of 538 m from home, with evenly spaced points."""
    angle = np.linspace(0, 2 * np.pi, 2000)
    fine_m = np.column_stack([105 * np.sin(angle), 63.5 * (1 - np.cos(angle))])
    along_m = running_total(norm(np.diff(fine_m, axis=0)))
    even_m = np.linspace(0, along_m[-1], round(along_m[-1] / spacing_m) + 1)
    return interp_rows(even_m, along_m, fine_m)


def rows_m(count: int, length_m: float, apart_m: float) -> Floats:
    """The ends of a survey's rows, to and fro."""
    k = np.arange(2 * count)
    return np.column_stack([length_m * ((k + 1) // 2 % 2), apart_m * (k // 2)])


def curved_route() -> list[Item]:
    """The oval, with a point every 4 m, as a track from a map or a log gives it."""
    return [*waypoints(oval_m(4.0)), return_home()]


def survey() -> list[Item]:
    """200 m out, four rows of photographs, and back."""
    first, *rest = waypoints(np.add(rows_m(4, 80, 20), (200, 0)))
    start, stop = (do(codes.PHOTOS_BY_DISTANCE, metres) for metres in (10, 0))
    return [first, start, *rest, stop, *waypoints([(10, 0)]), return_home()]


def photo_rows(count: int, length_m: float, apart_m: float, from_m: ArrayLike) -> list[Item]:
    """A survey as ground stations write it: the camera starts and stops at each row's ends."""
    items = []
    for number, end in enumerate(waypoints(np.add(rows_m(count, length_m, apart_m), from_m))):
        items += [end, do(codes.PHOTOS_BY_DISTANCE, 0 if number % 2 else 10)]
    return [*items, return_home()]


def winding_plan(seed: int, autopilot: AutopilotKey) -> Plan:
    """A long random plan that stays near home, and lets go of no load."""
    plan = random_plan(
        seed, autopilot, waypoints=(14, 18), leg_m=(40, 140), features=FEATURES - {"hops"}
    )
    photo = do(codes.DIGICAM_CONTROL, 0, 0, 0, 0, 1)

    def folded(item: Item) -> Item:
        if item.command == GRIPPER or (item.command, item.param(1)) == (codes.SERVO, 10):
            return photo
        if not (isinstance(item, Placed) and item.place):
            return item
        local_m = np.array(to_local(*item.place, HOME))
        lat_deg, lon_deg = place(*(300 * np.sin(local_m / 200)))
        return item.with_param(5, lat_deg).with_param(6, lon_deg)

    return replace(plan, items=tuple(map(folded, plan.items)))


def far_field() -> list[Item]:
    """Three legs of a field that is 1.5 km from home, and a return."""
    return [*waypoints([(1500, 0), (1650, 0), (1650, 60), (1500, 60)]), return_home()]


def delivery() -> list[Item]:
    """Round three corners to a hold, and on to land elsewhere."""
    *way, drop = waypoints([(150, 0), (260, 90), (260, 220), (400, 260)])
    return [*way, drop.with_param(1, 5), land(*place(400, 440))]


def learned_aircraft(
    folder: Path, speeds_mps: Sequence[float] = (5, 8, 11), scale: float = 1.0
) -> Path:
    """The aircraft file of the built-in quad, after a lap of a rectangle at each speed."""
    line = line_through(np.multiply([(0, 0), (200, 0), (200, 80), (0, 80)], scale), closed=True)
    world, limits = World(AIRFRAMES["quad"], seed=5), Limits()
    tracks = [world.fly(Profile.steady(line, speed, limits), limits) for speed in speeds_mps]
    il_fly.learn(write_folder(folder, mission_of(line), tracks))
    return folder / "aircraft.yaml"
