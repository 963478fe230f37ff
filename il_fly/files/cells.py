"""The rows of a table that is not plain numbers: quotes, decimal commas, remarks and slips."""

import csv
import io
import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from il_fly.arrays import Bools, Floats
from il_fly.errors import InputError
from il_fly.files.numbers import parse_number

if TYPE_CHECKING:
    import pandas as pd

_BLANKS = frozenset(("", "-", "--", "--.--", "na", "n/a", "#n/a", "null", "none", "nan"))
_SPREADSHEET_ERROR = r"#[A-Z/0]+[!?]|###+"
_NUMBER_LIKE = r"[-+~(NSEW]? ?\d"
_SUMMARY = re.compile(r"\W*(totals?|sum|summe|gesamt|average|mean)\b", re.IGNORECASE)
_LOG_WIDTH = 4  # a narrower table is a route, whose last row is never a cut-off recording
_SPARE_CELLS = 50  # beyond the headings: enough to tell that a row has too many
_LINES_IN_A_CELL = 10  # beyond these, an open quote is a slip


class Texts(NamedTuple):
    """Cells of one column, each with its row in the table and its line in the file."""

    cells: list[str]
    rows: list[int]
    lines: list[int]


class Layout(NamedTuple):
    """How a file's rows are written, and which of their cells are wanted."""

    path: Path
    delimiter: str
    decimal: str
    headings: Sequence[str]
    wanted: list[int]
    textual: list[int]
    """The wanted cells that may hold text."""


def parse_rows(lines: list[str], first: int, layout: Layout) -> tuple[Floats, dict[int, Texts]]:
    """The wanted cells of each row of data, and the text in those that may hold it.

    `first` is the first line's number, for messages.
    """
    frame = _frame(lines, layout)
    cells = frame[layout.wanted]
    values = np.column_stack([_numbers(cells[i], layout.decimal) for i in layout.wanted])
    odd = np.column_stack([_odd(cells[i], values[:, n]) for n, i in enumerate(layout.wanted)])
    spoilt = odd & ~np.isin(layout.wanted, layout.textual)
    data = _is_data(lines, cells, values, odd, layout)
    if _cut_off(lines[-1], spoilt[-1].any(), layout):
        data[-1] = False

    beyond = frame.iloc[:, len(layout.headings) :].map(lambda cell: bool(str(cell).strip()))
    for row in np.flatnonzero(data & (spoilt.any(axis=1) | beyond.any(axis=1).to_numpy())):
        where = f"{layout.path}, line {first + row}"
        if beyond.iloc[row].any():
            count = len(layout.headings) + np.flatnonzero(beyond.iloc[row])[-1] + 1
            raise InputError(
                f"{where}: {count} cells under {_width(layout)} headings. If commas mark both "
                "cells and decimals, save it with semicolons or decimal points."
            )
        i = layout.wanted[spoilt[row].argmax()]
        raise InputError(
            f"{where}: {layout.headings[i].strip()} is {cells[i][row].strip()[:40]!r}, which is "
            "not a number. Correct it or leave the cell empty."
        )

    texts, places = {}, np.cumsum(data) - 1
    for i in layout.textual:
        if len(rows := np.flatnonzero(data & odd[:, layout.wanted.index(i)])):
            texts[i] = Texts(
                cells[i][rows].tolist(), places[rows].tolist(), (first + rows).tolist()
            )
    return values[data], texts


def _width(layout: Layout) -> int:
    return max(i for i, heading in enumerate(layout.headings) if heading.strip()) + 1


def _frame(lines: list[str], layout: Layout) -> "pd.DataFrame":
    """A row of text cells for each line."""
    import pandas as pd  # slow to load

    mark = layout.delimiter
    lines = [line.strip(" \n") if mark == " " else line.rstrip("\n") for line in lines]
    _close_quotes(lines, mark)
    most = len(layout.headings) + _SPARE_CELLS
    width = max(len(layout.headings), *(line.count(mark) + 1 for line in lines))
    if width > most:
        for n in (n for n, line in enumerate(lines) if line.count(mark) >= most):
            cells = next(csv.reader([lines[n]], delimiter=mark, skipinitialspace=True))
            lines[n] = mark.join(cell.replace(mark, "").replace('"', "") for cell in cells[:most])
    # A full first row fixes the width, and a last one keeps empty lines before it.
    text = "\n".join([ruler := mark.join("0" * min(width, most)), *lines, ruler])
    frame = pd.read_csv(
        io.StringIO(re.sub("[\0\x1a\ufeff]", "", text)),
        sep=mark,
        header=None,
        dtype=object,
        na_filter=False,
        skip_blank_lines=False,
        skipinitialspace=True,
    )
    return frame.iloc[1:-1].reset_index(drop=True)


def _close_quotes(lines: list[str], mark: str) -> None:
    """Keep each row to one line: join a cell that has line breaks, and drop a lone quote."""
    cell = rf' *"(?:[^"]|"")*"(?!")[^{re.escape(mark)}]*|(?! *")[^{re.escape(mark)}]*'
    whole = re.compile(rf"(?>{cell})(?:{re.escape(mark)}(?>{cell}))*+")
    for n, line in enumerate(lines):
        if '"' not in line or whole.fullmatch(line):
            continue
        later = range(n + 1, min(n + _LINES_IN_A_CELL, len(lines)))
        end = next((k for k in later if '"' in lines[k]), n)
        joined = " ".join(lines[n : end + 1])
        if whole.fullmatch(joined) and joined.count('"') % 2 == 0:
            lines[n : end + 1] = [joined, *[""] * (end - n)]
        else:
            lines[n] = line.replace('"', "")


def _numbers(cells: "pd.Series[str]", decimal: str) -> Floats:
    """NaN where a cell is no number."""
    import pandas as pd

    codes, typed = pd.factorize(cells)
    plain = typed if decimal == "." else typed.str.translate(str.maketrans(",.", ".,"))
    values: Floats = pd.to_numeric(plain.to_numpy(object), errors="coerce").astype(np.float64)
    rest = np.isnan(values)
    values[rest] = [_typed_number(text, decimal) for text in typed[rest].tolist()]
    return values[codes]


def _typed_number(text: str, decimal: str) -> float:
    """One with thousands marks or a typographic minus. Two numbers in a cell are not one."""
    if ":" in text or re.search(r"[.,]\d{4,},? +[-+\d]", text):
        return np.nan
    try:
        return parse_number(text, decimal)
    except ValueError:
        return np.nan


def _odd(cells: "pd.Series[str]", values: Floats) -> Bools:
    """The cells that are neither numbers nor empty."""
    odd: Bools = np.isnan(values)
    odd[odd] = ~cells[odd].str.strip().str.lower().isin(_BLANKS).to_numpy()
    return odd


def _is_data(
    lines: list[str], cells: "pd.DataFrame", values: Floats, odd: Bools, layout: Layout
) -> Bools:
    """Not a comment, an empty row, a row of units, a repeated header, or a closing remark or sum.

    A spoilt row is data, since to skip it would take a corner out of a route.
    """
    data: Bools = np.isnan(values).sum(axis=1) < values.shape[1]
    comment = np.array([line.lstrip().startswith("#") for line in lines])
    for row in np.flatnonzero(odd.any(axis=1) & ~data | comment):
        texts = [text.strip() for text in cells.iloc[row]]
        labelled = 0 not in layout.wanted and re.match(r"\s*#\d", lines[row])  # a point named #1
        if any(re.fullmatch(_SPREADSHEET_ERROR, text) for text in texts):
            data[row] = True
        elif comment[row] and not labelled:
            data[row] = False
        else:
            data[row] |= sum(bool(re.match(_NUMBER_LIKE, text)) for text in texts) > 1
    last = np.flatnonzero(data)[-1:]
    data[[row for row in last if _SUMMARY.match(lines[row])]] = False
    return data


def _cut_off(line: str, spoilt: bool, layout: Layout) -> bool:
    """Whether the recording stopped in the middle of this line."""
    short = line.count(layout.delimiter) + 1 < _width(layout)
    return not line.endswith("\n") and _width(layout) > _LOG_WIDTH and (short or spoilt)
