"""Columns of numbers from a CSV file, however a spreadsheet saved it."""

import csv
import itertools
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from il_fly.arrays import Floats
from il_fly.errors import InputError
from il_fly.files.numbers import parse_number
from il_fly.files.text import encoding_of, read_head

_HEAD_LINES = 200
_CHUNK_LINES = 20_000
_MAX_LINE = 100_000
_DELIMITERS = (",", ";", "\t", "|", " ")
_BLANKS = frozenset(("", "-", "na", "n/a", "#n/a", "null", "none"))
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]|#N/A|###+")
_NUMBER_LIKE = re.compile(r"[-+~(NSEW]? ?\d")
_UNITS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("m", "meter", "meters", "metre", "metres", "mps", "m_s"), 1.0),
    **dict.fromkeys(
        ("v", "volt", "volts", "a", "amp", "amps", "deg", "degrees", "rad", "radians"), 1.0
    ),
    **dict.fromkeys(("ms", "msec", "millisecond", "milliseconds", "mm", "mv", "ma"), 1e-3),
    **dict.fromkeys(("us", "µs", "μs", "usec", "microseconds"), 1e-6),
    **dict.fromkeys(("ft", "feet"), 0.3048),
    **dict.fromkeys(("kph", "km_h", "kmh"), 1 / 3.6),
    **{"ns": 1e-9, "cm": 0.01, "cm_s": 0.01, "km": 1e3, "mph": 0.44704},
}


@dataclass(frozen=True, eq=False)
class Column:
    """A column's values in SI units, with NaN for empty cells."""

    heading: str
    values: Floats
    unit: str


def read_table(
    path: Path,
    names: Mapping[str, Sequence[str]],
    unheaded: Callable[[int], Sequence[str]] | None = None,
) -> dict[str, Column]:
    """The columns that are found. `names` lists the headings for each, best first.

    Case, spaces, punctuation and a unit in a heading do not matter. `unheaded` gives the headings
    for a number of columns, if the file may have none.
    """
    encoding = encoding_of(read_head(path))
    with path.open(encoding=encoding, errors="replace") as file:
        lines: Iterator[str] = iter(lambda: file.readline(_MAX_LINE), "")
        head = [line.replace("\ufeff", "") for line in itertools.islice(lines, _HEAD_LINES)]
        start, delimiter, headings = _find_header(path, head, names, unheaded)
        found = _match(headings, names)
        reader = _Rows(path, delimiter, headings, [i for i, _ in found.values()], head[start:])
        lines, chunks = itertools.chain(head[start:], lines), [np.empty((0, len(found)))]
        while chunk := list(itertools.islice(lines, _CHUNK_LINES)):
            chunks.append(reader.parse(chunk, start + 1))
            start += len(chunk)
    return {
        key: Column(headings[i].strip(), values * _UNITS.get(unit, 1.0), unit)
        for (key, (i, unit)), values in zip(found.items(), np.vstack(chunks).T, strict=True)
    }


def _split(line: str, delimiter: str) -> list[str]:
    line = line.replace("\0", "").rstrip("\n\x1a")
    line = line.strip() if delimiter == " " else line
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])


def _match(
    headings: Sequence[str], names: Mapping[str, Sequence[str]]
) -> dict[str, tuple[int, str]]:
    """For each name that a heading has: the heading's place, and its unit."""
    readings: dict[str, tuple[int, str]] = {}
    for i, heading in enumerate(headings):
        words = re.findall(r"[^\W_]+", heading.lower().replace("°", " deg"))
        readings.setdefault("".join(words), (i, ""))
        for count in (1, 2):
            if (unit := "_".join(words[-count:])) in _UNITS and len(words) > count:
                readings.setdefault("".join(words[:-count]), (i, unit))
    found = {}
    for key, spellings in names.items() if len(headings) > 1 else ():
        plain = (spelling.replace("_", "") for spelling in spellings)
        if reading := next((readings[name] for name in plain if name in readings), None):
            found[key] = reading
    return found


def _find_header(
    path: Path,
    head: list[str],
    names: Mapping[str, Sequence[str]],
    unheaded: Callable[[int], Sequence[str]] | None,
) -> tuple[int, str, Sequence[str]]:
    """Where the data starts, the delimiter and the headings. Titles above are passed over."""
    splits, best = [], (1.0, 0, "", list[str]())
    for n, line in enumerate(head[:50]):
        for mark in _DELIMITERS:
            splits.append((n, mark, cells := _split(line, mark)))
            # Spaces are a last resort, since they also stand inside headings and titles.
            if (score := len(_match(cells, names)) - 0.5 * (mark == " ")) > best[0]:
                best = (score, n + 1, mark, cells)
        if best[0] > 5:
            break
    if best[3]:
        return best[1:]
    for n, delimiter, cells in sorted(splits, key=lambda split: (split[0], split[1] == ",")):
        numbers = [cell for cell in cells if re.fullmatch(r"\s*[-+]?\d+([.,]\d+)?\s*", cell)]
        if unheaded and 2 <= len(numbers) == len([cell for cell in cells if cell.strip()]):
            return n, delimiter, unheaded(len(numbers))
    if not any(line.strip() for line in head):
        raise InputError(f"{path}: the file is empty.")
    wanted = ", ".join(spellings[0] for spellings in list(names.values())[:9])
    raise InputError(f"{path}: no header row was found. Expected headings such as {wanted}.")


class _Rows:
    """Turns lines into numbers: at C speed if they are clean, else cell by cell."""

    def __init__(
        self,
        path: Path,
        delimiter: str,
        headings: Sequence[str],
        wanted: list[int],
        sample: list[str],
    ) -> None:
        self._path, self._delimiter, self._headings, self._wanted = (
            path,
            delimiter,
            headings,
            wanted,
        )
        self._width = max(i for i, heading in enumerate(headings) if heading.strip()) + 1
        rows = [_split(line, delimiter) for line in sample[:50]]
        cells = [row[i].strip() for row in rows for i in wanted if i < len(row)]
        # A mark before exactly three digits may group thousands, so it counts for less.
        commas, points = (
            sum(
                1 if re.search(rf"[{mark}]\d{{3}}$", c) else 10
                for c in cells
                if re.search(rf"[{mark}]\d+$", c)
            )
            for mark in ",."
        )
        self._decimal = "," if commas > points else "."

    def parse(self, lines: list[str], first: int) -> Floats:
        """One row for each line of data. `first` is the first line's number, for messages."""
        text, mark = "".join(lines), self._delimiter
        regular = text.count(mark) == len(lines) * (len(self._headings) - 1)
        if self._decimal == "." and regular and '"' not in text and "#" not in text:
            text = text.replace(mark * 2, f"{mark}nan{mark}").replace(mark * 2, f"{mark}nan{mark}")
            rows = text.replace(f"{mark}\n", f"{mark}nan\n").splitlines()
            try:
                read: Floats = np.loadtxt(
                    rows, delimiter=mark, usecols=self._wanted, ndmin=2, comments=None
                )
                return read.compress(~np.isnan(read).all(axis=1), axis=0)
            except ValueError:
                pass
        parsed = (self._row(line, number) for number, line in enumerate(lines, first))
        return np.array([row for row in parsed if row], float).reshape(-1, len(self._wanted))

    def _row(self, line: str, number: int) -> list[float] | None:
        cells = _split(line, self._delimiter)
        if len(cells) < self._width and not line.endswith("\n") and self._width > 4:
            return None  # the recording stopped in mid-row
        texts = [cells[i].strip() if i < len(cells) else "" for i in self._wanted]
        values = [self._number(text) for text in texts]
        if not self._is_data(line, texts, values):
            return None
        if any(cell.strip() for cell in cells[len(self._headings) :]):
            raise InputError(
                f"{self._path}, line {number}: {len(cells)} cells under {self._width} headings. "
                "If commas mark both cells and decimals, save it with semicolons or decimal points."
            )
        if None in values:
            if not line.endswith("\n") and self._width > 4:
                return None
            i = values.index(None)
            raise InputError(
                f"{self._path}, line {number}: {self._headings[self._wanted[i]].strip()} is "
                f"{texts[i][:40]!r}, which is not a number. Correct it or leave the cell empty."
            )
        return [value for value in values if value is not None]

    def _is_data(self, line: str, texts: list[str], values: list[float | None]) -> bool:
        """Not a comment, an empty row, a row of units, a repeated header or a closing remark.

        A spoilt row is data, since to skip it would take a corner out of a route.
        """
        if any(_SPREADSHEET_ERROR.fullmatch(text) for text in texts):
            return True
        labelled = 0 not in self._wanted and re.match(r"\s*#\d", line)  # a point named #1
        if line.lstrip().startswith("#") and not labelled:
            return False
        spoilt = sum(bool(_NUMBER_LIKE.match(text)) for text in texts) > 1
        return spoilt or any(value is not None and not np.isnan(value) for value in values)

    def _number(self, text: str) -> float | None:
        if text.lower() in _BLANKS:
            return np.nan
        try:
            return parse_number(text, self._decimal)
        except ValueError:
            pass
        try:
            moment = datetime.fromisoformat(text)
            return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
        except (ValueError, OverflowError):
            return None
