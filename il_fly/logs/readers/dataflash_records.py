"""Columns from a DataFlash file, binary or as text, by the formats that it declares.

pymavlink's reader makes an object of every record, which takes half a minute for a long flight.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from il_fly.arrays import Ints
from il_fly.files.text import encoding_of, read_head
from il_fly.logs.readers.framing import BLOCK_BYTES, Bytes, Progress, records, take

Table = dict[str, NDArray[Any]]
"""One kind of record: numbers as floats in the units that the text form has, and names as bytes."""
Wanted = Mapping[str, Collection[str]]
"""The columns to keep, for each kind of record."""

_MARKER, _HEADER_BYTES = (0xA3, 0x95), 3
_FMT, _FMT_BYTES = 128, 89
_FMT_FIELDS = np.dtype("u1,u1,S4,S16,S64")
_STORED = {
    **{"b": "i1", "B": "u1", "M": "u1", "h": "<i2", "H": "<u2", "i": "<i4", "I": "<u4"},
    **{"q": "<i8", "Q": "<u8", "g": "<f2", "f": "<f4", "d": "<f8"},
    **{"c": "<i2", "C": "<u2", "e": "<i4", "E": "<u4", "L": "<i4"},
    **{"n": "S4", "N": "S16", "Z": "S64", "a": "S64"},
}
_SCALES = {"c": 0.01, "C": 0.01, "e": 0.01, "E": 0.01, "L": 1e-7}
_TEXTS = "nNZa"


class RecordLayout(NamedTuple):
    """What a FMT record declares: a letter for each column's type, and the columns' names."""

    name: str
    letters: str
    columns: list[str]

    def letter(self, column: str) -> str:
        """The type of one column."""
        return self.letters[self.columns.index(column)]

    @property
    def sound(self) -> bool:
        """Whether damage has left it usable."""
        named = len(self.letters) == len(self.columns) == len(set(self.columns) - {""})
        return named and set(self.letters) <= set(_STORED)

    @property
    def stored(self) -> np.dtype[Any]:
        """A binary record's fields."""
        return np.dtype([(column, _STORED[self.letter(column)]) for column in self.columns])


def read_tables(
    path: Path, wanted: Wanted, progress: Progress
) -> dict[str, tuple[RecordLayout, Table]]:
    """The wanted kinds of record that the log holds."""
    binary = read_head(path, 2) == bytes(_MARKER)
    reader = _Binary(wanted) if binary else _Text(wanted)
    reader.read(path, progress)
    return {
        name: (
            layout,
            {key: np.concatenate(parts) for key, parts in reader.parts.pop(name).items()},
        )
        for name, layout in reader.layouts.items()
        if name in reader.parts
    }


class _Reader:
    def __init__(self, wanted: Wanted) -> None:
        self._wanted = wanted
        self.layouts: dict[str, RecordLayout] = {}
        self.parts: dict[str, defaultdict[str, list[NDArray[Any]]]] = {}

    def _declare(self, layout: RecordLayout) -> bool:
        """Whether its records are wanted. The first sound layout of a name stands."""
        usable = layout.name in self._wanted and layout.sound
        return usable and self.layouts.setdefault(layout.name, layout) == layout

    def _kept(self, layout: RecordLayout) -> list[str]:
        return [column for column in layout.columns if column in self._wanted[layout.name]]

    def _add(self, layout: RecordLayout, column: str, values: NDArray[Any]) -> None:
        self.parts.setdefault(layout.name, defaultdict(list))[column].append(values)


class _Binary(_Reader):
    def __init__(self, wanted: Wanted) -> None:
        super().__init__(wanted)
        self._lengths = np.zeros(256, np.intp)
        self._lengths[_FMT] = _FMT_BYTES
        self._numbered: dict[int, RecordLayout] = {}

    def read(self, path: Path, progress: Progress) -> None:
        for data, starts in records(path, self._candidates, progress):
            numbers = data[starts + 2]
            for number, layout in self._numbered.items():
                if len(own := starts[numbers == number]):
                    self._unpack(layout, take(data, own + _HEADER_BYTES, layout.stored.itemsize))

    def _candidates(self, data: Bytes) -> tuple[Ints, Ints]:
        starts = np.flatnonzero(data[:-_FMT_BYTES] == _MARKER[0])
        starts = starts[data[starts + 1] == _MARKER[1]]
        numbers = data[starts + 2]
        formats = take(data, starts[numbers == _FMT] + _HEADER_BYTES, _FMT_FIELDS.itemsize)
        for number, length, *texts in formats.view(_FMT_FIELDS).ravel().tolist():
            self._learn_format(
                number, length, *(t.split(b"\0")[0].decode("latin-1") for t in texts)
            )
        return starts, self._lengths[numbers]

    def _learn_format(self, number: int, length: int, *texts: str) -> None:
        name, letters, columns = texts
        if self._lengths[number] or not re.fullmatch(r"\w+ [a-zA-Z]+", f"{name} {letters}", re.A):
            return
        self._lengths[number] = length
        layout = RecordLayout(name, letters, columns.split(","))
        if self._declare(layout) and layout.stored.itemsize + _HEADER_BYTES <= length:
            self._numbered[number] = layout

    def _unpack(self, layout: RecordLayout, rows: Bytes) -> None:
        fields = rows.view(layout.stored).ravel()
        for column in self._kept(layout):
            letter, values = layout.letter(column), fields[column]
            if letter not in _TEXTS:
                values = values.astype(float) * _SCALES.get(letter, 1.0)
            self._add(layout, column, values)


class _Text(_Reader):
    def read(self, path: Path, progress: Progress) -> None:
        size, done = path.stat().st_size, 0
        prefixes = tuple(f"{name}," for name in ("FMT", *self._wanted))
        with path.open(encoding=encoding_of(read_head(path)), errors="replace") as file:
            while lines := file.readlines(BLOCK_BYTES):
                rows = defaultdict(list)
                for line in lines:
                    if line.startswith(prefixes):
                        name, *cells = line.replace(" ", "").rstrip().split(",")
                        rows[name].append(cells)
                for cells in rows.pop("FMT", []):
                    if len(cells) > 4:
                        self._declare(RecordLayout(cells[2], cells[3], cells[4:]))
                for name in rows.keys() & self.layouts.keys():
                    self._parse(self.layouts[name], rows[name])
                done += sum(map(len, lines))
                progress(min(done / size, 1.0))

    def _parse(self, layout: RecordLayout, rows: list[list[str]]) -> None:
        rows = [cells for cells in rows if len(cells) == len(layout.columns)]
        for column in self._kept(layout) if rows else ():
            place = layout.columns.index(column)
            texts = [cells[place] for cells in rows]
            if layout.letter(column) in _TEXTS:
                self._add(layout, column, np.char.encode(texts, "ascii", "replace"))
            else:
                self._add(layout, column, np.array([_number(text) for text in texts]))


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return np.nan
