"""Columns from a CSV file, however a spreadsheet saved it and whatever people call them."""

import csv
import itertools
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TextIO

import numpy as np

from il_fly.arrays import Floats
from il_fly.errors import InputError
from il_fly.files.cells import Layout, Texts, parse_rows
from il_fly.files.text import encoding_of, read_head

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
    **dict.fromkeys(("v", "volt", "volts", "a", "amp", "amps", "w", "watt", "watts"), 1.0),
    **dict.fromkeys(("deg", "degrees", "rad", "radians"), 1.0),
    **dict.fromkeys(("ms", "msec", "millisecond", "milliseconds"), 1e-3),
    **dict.fromkeys(("mm", "mv", "ma", "mw"), 1e-3),
    **dict.fromkeys(("us", "µs", "μs", "usec", "microseconds"), 1e-6),
    **dict.fromkeys(("ft", "feet", "ft_s", "fps"), 0.3048),
    **dict.fromkeys(("kph", "km_h", "kmh"), 1 / 3.6),
    **dict.fromkeys(("kt", "kts", "knots"), 1852 / 3600),
    **dict.fromkeys(("min", "mins", "minutes"), 60.0),
    **dict.fromkeys(("km", "kw"), 1e3),
    **{"ns": 1e-9, "cm": 0.01, "cm_s": 0.01, "mph": 0.44704, "hours": 3600.0},
}
"""The units that a heading may end in, and their sizes in SI. Angles stay as they are."""

Names = Mapping[str, Sequence[str]]
"""The headings that each wanted column may have, best first."""

_HEAD_LINES = 50  # in which to find the header
_SAMPLE_LINES = 200  # in which to find the decimal mark
_CHUNK_LINES = 20_000  # at a time, which bounds the memory that text takes
_MAX_LINE = 100_000  # characters, so that a binary file is not read as one line
_DELIMITERS = (",", ";", "\t", "|", " ")
_SURE_HEADINGS = 6  # no title holds so many known names
Unheaded = Callable[[int], Sequence[str]]
"""Gives the headings for a number of columns, if the file may have none."""
_SURE_VOTES = 10  # for a decimal mark that cannot be grouping thousands
_HEADINGS_SHOWN = 9  # what fits a line of an error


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


@dataclass(frozen=True, eq=False)
class Column:
    """A column's values in SI units, with NaN for empty cells."""

    heading: str
    values: Floats
    unit: str
    """As its heading names it, or ""."""
    texts: Texts | None = None
    """The cells that are not numbers, in a column that may hold text."""


def read_table(
    path: Path,
    names: Names,
    unheaded: Unheaded | None = None,
    textual: Collection[str] = (),
    progress: Callable[[float], None] = lambda share: None,
) -> dict[str, Column]:
    """The columns that are found. Only those named in `textual` may hold anything but numbers."""
    with _opened(path) as file:
        lines = _lines(file)
        head = list(itertools.islice(lines, _SAMPLE_LINES))
        start, delimiter, headings = _find_header(path, head, names, unheaded)
        found = match_headings(headings, names)
        wanted = sorted({i for i, _ in found.values()})
        free = [i for key, (i, _) in found.items() if key in textual]
        decimal = _decimal_mark(head[start:], delimiter, wanted)
        layout = Layout(path, delimiter, decimal, headings, wanted, free)
        values, texts = _read_rows(itertools.chain(head[start:], lines), start, layout, progress)
    return {
        key: Column(
            headings[i].strip(), values[:, wanted.index(i)] * UNITS.get(unit, 1), unit, texts.get(i)
        )
        for key, (i, unit) in found.items()
    }


def names_found(path: Path, names: Names) -> set[str]:
    """The names that the file's header has, without reading its rows."""
    with _opened(path) as file:
        head = list(itertools.islice(_lines(file), _HEAD_LINES))
    header = _best_header(head, names)
    return set(match_headings(header[2], names)) if header else set()


def _opened(path: Path) -> TextIO:
    encoding = encoding_of(read_head(path))
    return path.open(encoding=encoding, errors="replace")


def _lines(file: TextIO) -> Iterator[str]:
    return iter(lambda: file.readline(_MAX_LINE), "")


def _split(line: str, delimiter: str) -> list[str]:
    line = line.replace("\0", "").replace("\ufeff", "").rstrip("\n\x1a")
    line = line.strip() if delimiter == " " else line
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])


def _best_header(head: list[str], names: Names) -> tuple[int, str, Sequence[str]] | None:
    """The line with the most known headings. Titles above it are passed over."""
    best, best_score = None, 1.0
    for n, line in enumerate(head[:_HEAD_LINES]):
        for mark in _DELIMITERS:
            cells = _split(line, mark)
            # Spaces are a last resort, since they also stand inside headings and titles.
            if (score := len(match_headings(cells, names)) - 0.5 * (mark == " ")) > best_score:
                best, best_score = (n + 1, mark, cells), score
        if best_score >= _SURE_HEADINGS:
            break
    return best


def _find_header(
    path: Path, head: list[str], names: Names, unheaded: Unheaded | None
) -> tuple[int, str, Sequence[str]]:
    """Where the data starts, the delimiter and the headings."""
    if header := _best_header(head, names):
        return header
    # Commas come last, since they also mark decimals.
    marks = sorted(_DELIMITERS, key=lambda mark: mark == ",")
    for (n, line), mark in itertools.product(enumerate(head[:_HEAD_LINES]), marks):
        cells = [cell for cell in _split(line, mark) if cell.strip()]
        numbers = all(re.fullmatch(r"\s*[-+]?\d+([.,]\d+)?\s*", cell) for cell in cells)
        if unheaded and numbers and len(cells) >= 2:
            return n, mark, unheaded(len(cells))
    if not any(line.strip("\ufeff \t\n") for line in head):
        raise InputError(f"{path}: the file is empty.")
    wanted = ", ".join(spellings[0] for spellings in list(names.values())[:_HEADINGS_SHOWN])
    raise InputError(f"{path}: no header row was found. Expected headings such as {wanted}.")


def _decimal_mark(sample: list[str], delimiter: str, wanted: list[int]) -> str:
    if delimiter == "," and not any('"' in line for line in sample[:_HEAD_LINES]):
        return "."
    rows = (_split(line, delimiter) for line in sample[:_HEAD_LINES])
    cells = [row[i].strip() for row in rows for i in wanted if i < len(row)]
    last_marks = (re.fullmatch(r"[^:/]*([.,])(\d+)", cell) for cell in cells)
    votes = {",": 0, ".": 0}
    for found in filter(None, last_marks):
        # A mark before exactly three digits may group thousands, so it counts for less.
        if not re.fullmatch(r"\d\d?\.\d\d?\.\d+", found[0]):  # a date
            votes[found[1]] += 1 if len(found[2]) == 3 else _SURE_VOTES
    return "," if votes[","] > votes["."] else "."


def _read_rows(
    lines: Iterator[str], line: int, layout: Layout, progress: Callable[[float], None]
) -> tuple[Floats, dict[int, Texts]]:
    """The wanted cells of every row of data, which starts after `line`."""
    parts, texts = [np.empty((0, len(layout.wanted)))], dict[int, Texts]()
    size, done = layout.path.stat().st_size, 0
    while chunk := list(itertools.islice(lines, _CHUNK_LINES)):
        if (values := _plain_rows(chunk, layout)) is None:
            values, found = parse_rows(chunk, line + 1, layout)
            for i, more in found.items():
                known = texts.setdefault(i, Texts([], [], []))
                before = sum(map(len, parts))
                known.cells.extend(more.cells)
                known.rows.extend(row + before for row in more.rows)
                known.lines.extend(more.lines)
        parts.append(values)
        line, done = line + len(chunk), done + sum(map(len, chunk))
        progress(min(done / size, 1.0))
    return np.vstack(parts), texts


def _plain_rows(lines: list[str], layout: Layout) -> Floats | None:
    """The rows, if all are bare numbers and empty cells, as in il-fly's own logs."""
    text, mark = "".join(lines), layout.delimiter
    regular = text.count(mark) == len(lines) * (len(layout.headings) - 1)
    if layout.decimal != "." or not regular or '"' in text or "#" in text:
        return None
    for _ in range(2):  # once more for the gaps that the first pass leaves between its own
        text = text.replace(mark * 2, f"{mark}nan{mark}")
    rows = text.replace(f"{mark}\n", f"{mark}nan\n").split("\n")
    try:
        read: Floats = np.loadtxt(
            rows, delimiter=mark, usecols=layout.wanted, ndmin=2, comments=None
        )
    except ValueError:
        return None
    return read.compress(~np.isnan(read).all(axis=1), axis=0)
