"""Winds as pilots write and read them: a speed, and the bearing that it comes from."""

import math
import re
import unicodedata

from il_fly.errors import InputError
from il_fly.model.day import Wind

_UNITS_MPS = {
    **dict.fromkeys(("", "mps", "m/s", "ms"), 1.0),
    **dict.fromkeys(("kt", "kts", "kn", "knot", "knots"), 1852 / 3600),
    **dict.fromkeys(("kmh", "km/h", "kph"), 1000 / 3600),
    "mph": 1609.344 / 3600,
}
_POINTS = "N NNE NE ENE E ESE SE SSE S SSW SW WSW W WNW NW NNW"
_BEARINGS_DEG = {name.lower(): 22.5 * i for i, name in enumerate(_POINTS.split())}
_NUMBER = r"\d{1,9}(?:[.,]\d*)?|[.,]\d+"
_FORM = re.compile(rf"({_NUMBER})([a-z/]*)(?:@(?:({_NUMBER})(?:°|deg)?|([nesw]{{1,3}})))?")
_STORM_MPS = 40.0
_CALM_MPS = 0.5
_EXAMPLE = "Give SPEED@FROM, such as 5@270 for 5 m/s from the west, or 10kt@270."


def parse_wind(text: str) -> Wind:
    """The wind of `--wind SPEED@FROM`."""
    shown = f"--wind is {str(text)[:40]!r}"
    plain = unicodedata.normalize("NFKC", str(text)).lower()
    plain = re.sub("(north|east|south|west)-?", lambda word: word[0][0], plain)
    found = _FORM.fullmatch(re.sub(r"(?<!\d)\s+|\s+(?!\d)", "", plain))
    if not found:
        raise InputError(f"{shown}. {_EXAMPLE}")
    speed, unit, bearing, point = found.groups()
    if unit not in _UNITS_MPS:
        raise InputError(f"{shown}, whose unit is unknown. Give none for m/s, or kt, kmh or mph.")
    speed_mps = float(speed.replace(",", ".")) * _UNITS_MPS[unit]
    if speed_mps > _STORM_MPS:
        raise InputError(f"{shown}: {speed_mps:.0f} m/s is beyond any multicopter.")
    if speed_mps == 0:
        return 0.0, 0.0
    from_deg = float(bearing.replace(",", ".")) if bearing else _BEARINGS_DEG.get(point)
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
