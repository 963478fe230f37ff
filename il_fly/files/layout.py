"""How a table's rows are written, and the cells in them that are text."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple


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
