"""Mission Planner's `.waypoints`: the `QGC WPL 110` format."""

import re

from il_fly.files.numbers import finite
from il_fly.waypoints.commands import WAYPOINT, make_item
from il_fly.waypoints.formats.rows import checked_item, home_of, numbered_from_one
from il_fly.waypoints.items import FRAME_SEA
from il_fly.waypoints.plan import Plan

HEADER = re.compile(r"^\W*QGC\s+WPL\s+(\d+).*$", re.IGNORECASE | re.MULTILINE)
_FIELDS = 12


def read_wpl(text: str) -> Plan:
    """A waypoint file. Row 0 is home if it is a waypoint above sea level, or empty."""
    before, version, body = HEADER.split(text, maxsplit=1)
    if version != "110":
        raise ValueError(f"it is QGC WPL {version}, and only 110 is read. Save it again")
    lines = enumerate(body.split("\n"), before.count("\n") + 1)
    rows = [_row(number, line) for number, line in lines if line.strip(" \t;,")[:1] not in "#"]
    home = [0.0, 0.0, 0.0]
    if rows and rows[0][0] == 0 and rows[0][3] in (0, WAYPOINT):
        above_sea = rows[0][2] == FRAME_SEA and (
            rows[0][1] == 1 or len(rows) < 2 or rows[1][2] != FRAME_SEA
        )
        if above_sea or not any(rows[0][8:10]) or rows[0][1] != 1:
            home = [value or 0.0 for value in rows.pop(0)[8:11]]
    items = [checked_item(row[3], row[2], row[4:11], row[11:] != [0]) for row in rows]
    return Plan(numbered_from_one(items, [row[0] for row in rows]), *home_of(home))


def _row(number: int, line: str) -> list[float | None]:
    cells = re.split(r"[\s;]+", line.replace('"', "").strip(" \t;"))
    if len(cells) < _FIELDS - 1:
        cells = line.strip(" ,").split(",")
    if len(cells) not in (_FIELDS - 1, _FIELDS):
        raise ValueError(f"line {number} has {len(cells)} fields, not {_FIELDS}")
    try:
        return [None if cell.strip().lower() == "nan" else finite(cell) for cell in cells]
    except ValueError as error:
        raise ValueError(f"line {number}: {error}") from None


def wpl_text(plan: Plan) -> str:
    """A `.waypoints` file, with home as row 0."""
    home = make_item(WAYPOINT, FRAME_SEA, (0, 0, 0, 0, *plan.start, plan.home_amsl_m or 0.0))
    lines = ["QGC WPL 110"]
    for number, item in enumerate((home, *plan.items)):
        cells = ("nan" if value is None else f"{value:.8f}" for value in item.params)
        row = (number, int(number == 0), item.frame, item.command, *cells, int(item.auto_continue))
        lines.append("\t".join(map(str, row)))
    return "\n".join(lines) + "\n"
