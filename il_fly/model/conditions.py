"""Today's wind, mass, air, charge and deadline, and how pilots write and read them."""

import math
import re
import unicodedata
from dataclasses import dataclass

from il_fly.errors import InputError

Wind = tuple[float, float]
"""North and east: where the air goes."""

_UNITS_MPS = {
    **dict.fromkeys(("", "mps", "m/s", "ms"), 1.0),
    **dict.fromkeys(("kt", "kts", "kn", "knot", "knots"), 1852 / 3600),
    **dict.fromkeys(("kmh", "km/h", "kph"), 1000 / 3600),
    "mph": 1609.344 / 3600,
}
_UNITS_KG = {
    **dict.fromkeys(("", "kg", "kgs", "kilo", "kilos", "kilogram", "kilograms"), 1.0),
    **dict.fromkeys(("g", "gr", "gram", "grams"), 1e-3),
    **dict.fromkeys(("lb", "lbs", "pound", "pounds"), 0.45359237),
    "oz": 0.45359237 / 16,
}
_UNITS_S = {
    **dict.fromkeys(("", "s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hour", "hours"), 3600.0),
}
_POINTS = "N NNE NE ENE E ESE SE SSE S SSW SW WSW W WNW NW NNW"
_BEARINGS_DEG = {name.lower(): 22.5 * i for i, name in enumerate(_POINTS.split())}
_NUMBER = r"\d{1,9}(?:[.,]\d*)?|[.,]\d+"
_AMOUNT = rf"({_NUMBER})([a-z]*)"
_THOUSANDS = re.compile(r"[1-9]\d?[., ]\d{3}(?=g)")  # 2,400 g is never 2.4 g
_CLOCK = re.compile(r"(?:(\d{1,2}):(?=\d\d:))?(\d{1,4}):([0-5]\d(?:[.,]\d+)?)(?:min)?")
_FORM = re.compile(rf"({_NUMBER})([a-z/]*)(?:@(?:({_NUMBER})(?:°|deg)?|([nesw]{{1,3}})))?")
_STORM_MPS = 40.0  # beyond the top speed of any working multicopter
_CALM_MPS = 0.5  # the error of a wind found from tilt
_LIGHTEST_KG, _HEAVIEST_KG = 0.01, 200.0  # a Crazyflie is 27 g; the largest sprayers are 150 kg
_OTHER_MASS = 3.0  # a sprayer with a full tank is 2.5 times as heavy as with an empty one
_EXAMPLE = "Give SPEED@FROM, such as 5@270 for 5 m/s from the west, or 10kt@270."


@dataclass(frozen=True)
class Conditions:
    """What is known of the next flight's day. What is None is expected to be as in the logs."""

    wind_mps: Wind | None = None
    mass_kg: float | None = None
    """At take-off."""
    elevation_m: float | None = None
    """Of the take-off point, above sea level."""
    charge_percent: float | None = None
    deadline_s: float | None = None

    @classmethod
    def parse(
        cls,
        wind: str | None = None,
        mass: str | float | None = None,
        deadline: str | float | None = None,
    ) -> "Conditions":
        """From `--wind`, `--mass` and `--deadline`, as typed."""
        return cls(
            wind_mps=None if wind is None else parse_wind(wind),
            mass_kg=None if mass is None else parse_mass(mass),
            deadline_s=None if deadline is None else parse_deadline(deadline),
        )


def air_density(elevation_m: float) -> float:
    """Against that at sea level, in the International Standard Atmosphere's lowest 11 km."""
    return float((1 - min(elevation_m, 11_000) / 44_331) ** 4.256)


def check_mass(mass_kg: float, on_record_kg: float | None, name: str = "--mass") -> None:
    """Refuse a mass that cannot be the same aircraft's as the one on record."""
    if on_record_kg and not 1 / _OTHER_MASS < mass_kg / on_record_kg < _OTHER_MASS:
        raise InputError(
            f"{name} is {mass_kg:g} kg, but {on_record_kg:.3g} kg is on record. Give the whole "
            "take-off mass, with the pack and the payload: in kg, or followed by g or lb."
        )


def _plain(text: object) -> str:
    """In lower case, with no spaces but those between digits."""
    plain = unicodedata.normalize("NFKC", str(text)).lower().strip()
    return re.sub(r"(?<!\d)\s+|\s+(?!\d)", "", plain)


def _number(text: str) -> float:
    return float(text.replace(",", "."))


def parse_mass(text: str | float, name: str = "--mass") -> float:
    """Kilograms, from such as `2.4`, `2400g` or `5.3 lb`. Errors call it `name`."""
    shown = f"{name} is {str(text)[:40]!r}"
    plain = _plain(text)
    if grouped := _THOUSANDS.match(plain):
        plain = re.sub("[., ]", "", grouped[0]) + plain[grouped.end() :]
    found = re.fullmatch(_AMOUNT, plain)
    if not found or found[2] not in _UNITS_KG or not _number(found[1]):
        raise InputError(
            f"{shown}. Give the whole take-off mass, above zero: such as 2.4 (kg), 2400g or 5.3lb."
        )
    mass_kg = _number(found[1]) * _UNITS_KG[found[2]]
    if not _LIGHTEST_KG <= mass_kg <= _HEAVIEST_KG:
        grams = f" For grams, write {found[1]}g." if mass_kg > _HEAVIEST_KG and not found[2] else ""
        raise InputError(f"{shown}: no multicopter takes off at {mass_kg:g} kg.{grams}")
    return mass_kg


def parse_deadline(text: str | float, name: str = "--deadline") -> float:
    """Seconds, from such as `90`, `1:30`, `4min` or `1min 30s`. Errors call it `name`."""
    plain, seconds = _plain(text), 0.0
    if clock := _CLOCK.fullmatch(plain):
        seconds = 3600 * int(clock[1] or 0) + 60 * int(clock[2]) + _number(clock[3])
    elif re.fullmatch(rf"(?:(?:{_NUMBER})[a-z]+){{0,3}}(?:{_NUMBER})?", plain):
        parts = re.findall(_AMOUNT, plain)
        # In `1h30` the last number is minutes, and in `1min30` it is seconds.
        units_s = _UNITS_S | {"": 60.0 if parts and _UNITS_S.get(parts[0][1]) == 3600 else 1.0}
        if all(unit in units_s for _, unit in parts) and not re.search(r"h.*m.*\d$", plain):
            seconds = sum(_number(amount) * units_s[unit] for amount, unit in parts)
    if not seconds:
        raise InputError(
            f"{name} is {str(text)[:40]!r}. Give a time above zero: such as 90 (s), 1:30 or 4min."
        )
    return seconds


def parse_wind(text: str) -> Wind:
    """The wind of `--wind SPEED@FROM`."""
    shown = f"--wind is {str(text)[:40]!r}"
    found = _FORM.fullmatch(re.sub("(north|east|south|west)-?", lambda w: w[0][0], _plain(text)))
    if not found:
        raise InputError(f"{shown}. {_EXAMPLE}")
    speed, unit, bearing, point = found.groups()
    if unit not in _UNITS_MPS:
        raise InputError(f"{shown}, whose unit is unknown. Give none for m/s, or kt, kmh or mph.")
    speed_mps = _number(speed) * _UNITS_MPS[unit]
    if speed_mps > _STORM_MPS:
        raise InputError(f"{shown}: {speed_mps:.0f} m/s is beyond any multicopter.")
    if speed_mps == 0:
        return 0.0, 0.0
    from_deg = _number(bearing) if bearing else _BEARINGS_DEG.get(point)
    if from_deg is None or from_deg > 360:
        raise InputError(f"{shown}, which needs a bearing from 0 to 360. {_EXAMPLE}")
    from_rad = math.radians(from_deg)
    # Rounded, so that a wind from the west has no trace of north in it.
    north, east = (round(-part(from_rad), 12) + 0.0 for part in (math.cos, math.sin))
    return speed_mps * north, speed_mps * east


def from_deg(wind_mps: Wind) -> int:
    """The bearing that it blows from."""
    return round(math.degrees(math.atan2(-wind_mps[1], -wind_mps[0]))) % 360


def wind_words(wind_mps: Wind) -> str:
    """Such as "a wind of 5.0 m/s from 270°"."""
    speed_mps = math.hypot(*wind_mps)
    if speed_mps < _CALM_MPS:
        return "calm air"
    return f"a wind of {speed_mps:.1f} m/s from {from_deg(wind_mps):03d}°"
