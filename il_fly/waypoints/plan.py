"""A ground station's mission, and its parts from the bare numbers that files hold."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from il_fly.autopilots import FIRMWARES, AutopilotKey
from il_fly.errors import InputError
from il_fly.files.numbers import finite
from il_fly.route.geodesy import Origin
from il_fly.waypoints.commands import make_item, name_of
from il_fly.waypoints.items import Datum, Item, Jump, Move, Parameter, Placed

Spot = tuple[float, float, float]
"""Latitude, longitude and height above take-off."""


class PlanError(InputError):
    """What the plan does cannot be told. The message names the item."""


class Fence(NamedTuple):
    """A polygon, or with one corner a circle, that the vehicle must stay in or out of."""

    inclusion: bool
    corners: tuple[Origin, ...]
    radius_m: float = 0.0
    holes: tuple[tuple[Origin, ...], ...] = ()
    name: str = ""
    top_m: float | None = None
    top_datum: Datum = Datum.TAKEOFF
    floor_m: float | None = None
    """None if it rises from the ground."""
    floor_datum: Datum = Datum.TAKEOFF


@dataclass(frozen=True)
class Plan:
    """The items in order, and what a ground station keeps with them."""

    items: tuple[Item, ...]
    home: Origin | None = None
    home_amsl_m: float | None = None
    autopilot: AutopilotKey | None = None
    fences: tuple[Fence, ...] = ()
    rally: tuple[Spot, ...] = ()
    hover_mps: float | None = None
    """The speed that the ground station expects where no item sets one."""
    breach_return: Spot | None = None
    """Where the vehicle goes when it breaches the fence."""
    lost: tuple[str, ...] = ()
    """Sentences on what the file held, if it was another maker's, and these items do not."""

    @property
    def made_for(self) -> AutopilotKey:
        """Its autopilot. The files that name none are Mission Planner's, as a rule."""
        return self.autopilot or "ardupilot"

    @property
    def start(self) -> Origin:
        """Home; if the file has none, the first place that it names."""
        places = (item.place for item in self.items if isinstance(item, Move) and item.place)
        return self.home or next(places, (0.0, 0.0))

    def default_mps(self, autopilot: AutopilotKey) -> float:
        """The speed to expect where no item sets one."""
        return self.hover_mps or FIRMWARES[autopilot].value("cruise_mps")

    def label(self, index: int) -> str:
        """An item as messages name it."""
        item = self.items[index]
        name, number = name_of(item), f"command {item.command}"
        return f"item {index + 1} ({name if name == number else f'{name}, {number}'})"


def checked_item(
    command: object, frame: object, params: Sequence[Parameter], auto_continue: bool
) -> Item:
    """The item, which raises ValueError if its numbers cannot be one."""
    numbers = finite(command), finite(frame)
    if len(params) != 7 or any(n != int(n) or not 0 <= n < 2**16 for n in numbers):
        raise ValueError("an item has values of the wrong form")
    item = make_item(int(numbers[0]), int(numbers[1]), params, auto_continue)
    if isinstance(item, Placed) and item.place and item.datum is not Datum.NONE:
        on_earth(item.place)
    return item


def numbered_from_one(items: Iterable[Item], ids: Iterable[object]) -> tuple[Item, ...]:
    """The items, with jumps re-aimed from the file's own numbers to their places."""
    place = {number: i for i, number in enumerate(ids, 1) if number}
    return tuple(
        item.with_param(1, place.get(item.target, 0)) if isinstance(item, Jump) else item
        for item in items
    )


def on_earth(place: Sequence[object]) -> Origin:
    """Latitude and longitude, which raises ValueError if they cannot be."""
    lat_deg, lon_deg = finite(place[0]), finite(place[1])
    if abs(lat_deg) > 90 or abs(lon_deg) > 180:
        cause = (
            "are they swapped?" if max(abs(lat_deg), abs(lon_deg)) <= 180 else "are they metres?"
        )
        raise ValueError(
            f"latitude {lat_deg:g} and longitude {lon_deg:g} are not on Earth: {cause} "
            "Latitudes reach 90 degrees and longitudes 180"
        )
    return lat_deg, lon_deg


def spot(values: Sequence[object]) -> Spot:
    """A rally or return point."""
    return (*on_earth(values), finite(values[2] or 0) if len(values) > 2 else 0.0)


def home_of(values: Sequence[object]) -> tuple[Origin | None, float | None]:
    """Home's place and altitude. Zeros stand for not known."""
    lat_deg, lon_deg, amsl_m = (finite(values[i] or 0) for i in range(3))
    if not (lat_deg or lon_deg):
        return None, None
    return on_earth((lat_deg, lon_deg)), amsl_m or None


def fence(inclusion: object, corners: Sequence[Sequence[object]], radius_m: object = 0) -> Fence:
    """One part of a geofence."""
    try:
        made = Fence(
            inclusion not in (False, "false"), tuple(map(on_earth, corners)), finite(radius_m)
        )
    except ValueError:
        made = None
    if made is None or made.radius_m < 0:
        raise ValueError("the geofence has a corner or a radius that is not possible")
    return made
