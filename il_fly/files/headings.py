"""What people call the columns of a table, and the units that they write in a heading."""

import re
from collections.abc import Mapping, Sequence

PLACE = {
    "north": ("north", "northing", "pn", "pos_n", "pos_north", "position_north", "n"),
    "east": ("east", "easting", "pe", "pos_e", "pos_east", "position_east", "e"),
    "down": ("down", "pd", "pos_d", "pos_down", "position_down", "d"),
    "lat": ("lat", "latitude", "gps_lat"),
    "lon": ("lon", "longitude", "lng", "long", "gps_lon"),
    "height": (
        *("height", "height_above_takeoff", "relative_alt", "rel_alt", "alt_rel"),
        *("relative_altitude", "rel_home_alt", "up", "h"),
    ),
    "amsl": (
        "amsl",
        "alt_amsl",
        "altitude_amsl",
        "alt_msl",
        "altitude_above_sea_level",
        "ele",
        "elevation",
    ),
    "alt": ("alt", "altitude"),
    "x": ("x", "pos_x", "position_x"),
    "y": ("y", "pos_y", "position_y"),
    "z": ("z", "pos_z", "position_z"),
}

UNITS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("m", "meter", "meters", "metre", "metres", "mps", "m_s"), 1.0),
    **dict.fromkeys(("v", "volt", "volts", "a", "amp", "amps"), 1.0),
    **dict.fromkeys(("deg", "degrees", "rad", "radians"), 1.0),
    **dict.fromkeys(("ms", "msec", "millisecond", "milliseconds", "mm", "mv", "ma"), 1e-3),
    **dict.fromkeys(("us", "µs", "μs", "usec", "microseconds"), 1e-6),
    **dict.fromkeys(("ft", "feet", "ft_s", "fps"), 0.3048),
    **dict.fromkeys(("kph", "km_h", "kmh"), 1 / 3.6),
    **dict.fromkeys(("kt", "kts", "knots"), 1852 / 3600),
    **dict.fromkeys(("min", "mins", "minutes"), 60.0),
    **{"ns": 1e-9, "cm": 0.01, "cm_s": 0.01, "km": 1e3, "mph": 0.44704, "hours": 3600.0},
}
"""The units that a heading may end in, and their sizes in SI. Angles stay as they are."""

Names = Mapping[str, Sequence[str]]
"""The headings that each wanted column may have, best first."""


def match_headings(headings: Sequence[str], names: Names) -> dict[str, tuple[int, str]]:
    """For each name that a heading has: the heading's place, and its unit or "".

    Case, spaces and punctuation do not matter.
    """
    readings: dict[str, tuple[int, str]] = {}
    for i, heading in enumerate(headings):
        words = re.findall(r"[^\W_]+", heading.lower().replace("°", " deg"))
        readings.setdefault("".join(words), (i, ""))
        for count in (1, 2):
            if (unit := "_".join(words[-count:])) in UNITS and len(words) > count:
                readings.setdefault("".join(words[:-count]), (i, unit))
    found = {}
    for key, spellings in names.items() if len(headings) > 1 else ():
        plain = (spelling.replace("_", "") for spelling in spellings)
        if reading := next((readings[name] for name in plain if name in readings), None):
            found[key] = reading
    return found
