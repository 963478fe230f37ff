"""Items and fences from the bare numbers that files hold."""

from collections.abc import Iterable, Sequence

from il_fly.files.numbers import finite
from il_fly.route.geodesy import Origin
from il_fly.waypoints.commands import make_item
from il_fly.waypoints.items import Datum, Item, Jump, Parameter, Placed
from il_fly.waypoints.plan import Fence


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


def home_of(values: Sequence[object]) -> tuple[Origin | None, float | None]:
    """Home's place and altitude. Zeros stand for not known."""
    lat_deg, lon_deg, amsl_m = (finite(values[i] or 0) for i in range(3))
    if not (lat_deg or lon_deg):
        return None, None
    return on_earth((lat_deg, lon_deg)), amsl_m or None


def fence(inclusion: object, corners: Sequence[Sequence[object]], radius_m: object = 0) -> Fence:
    """One part of a geofence."""
    try:
        made = Fence(bool(inclusion), tuple(map(on_earth, corners)), finite(radius_m))
    except ValueError:
        made = None
    if made is None or made.radius_m < 0:
        raise ValueError("the geofence has a corner or a radius that is not possible")
    return made
