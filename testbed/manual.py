"""The manual's measured tables. Each stands between `<!-- NAME -->` and `<!-- end -->`."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

DOCS = Path(__file__).resolve().parent.parent / "docs"
_END = "<!-- end -->"


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Floats get two decimals; format the others first."""
    lines = [headings, ["---"] * len(headings), *rows]
    cells = ([f"{c:.2f}" if isinstance(c, float) else str(c) for c in line] for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)


def marked_pages() -> dict[str, Path]:
    """The page that holds each table, by the table's name."""
    return {
        name: page
        for page in sorted(DOCS.glob("*.md"))
        for name in re.findall(r"^<!-- ([\w ]+) -->$", page.read_text(), re.MULTILINE)
        if name != "end"
    }


def rewrite(page: Path, name: str, text: str) -> None:
    """Put the text in place of the table of this name."""
    before, marker, rest = page.read_text().partition(f"<!-- {name} -->\n")
    page.write_text(f"{before}{marker}{text}\n{rest[rest.index(_END) :]}")
