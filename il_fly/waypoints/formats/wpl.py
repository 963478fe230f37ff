"""Mission Planner's files: `.waypoints`, which is `QGC WPL 110`, and its `.poly` and `.fen`."""

import re
from collections.abc import Iterator

from il_fly.files.numbers import finite
from il_fly.waypoints.commands import SET_HOME, WAYPOINT, make_item
from il_fly.waypoints.formats.maps import MapShape
from il_fly.waypoints.items import FRAME_SEA, Item
from il_fly.waypoints.plan import Fence, Plan, checked_item, fence, home_of, numbered_from_one, spot

HEADER = re.compile(r"^\W*QGC\s+WPL\s+(\d+).*$", re.IGNORECASE | re.MULTILINE)
OUTLINE_HEADER = re.compile(r"\W*saved by (APM|Mission) Planner.*\s+\W*\d", re.IGNORECASE)
_FIELDS = 12
_BREACH_RETURN, _RALLY = 5000, 5100
_CORNERS, _CIRCLES = (5001, 5002), (5003, 5004)  # to stay in, and to stay out of


def read_wpl(text: str) -> Plan:
    """A waypoint file. Row 0 is home if it says so, is a waypoint above sea level, or is empty."""
    before, version, body = HEADER.split(text, maxsplit=1)
    if version != "110":
        raise ValueError(f"it is QGC WPL {version}, and only 110 is read. Save it again")
    rows = [_row(number, line) for number, line in _lines(body, before.count("\n") + 1)]
    home = [0.0, 0.0, 0.0]
    if rows and rows[0][0] == 0 and rows[0][3] in (0, WAYPOINT, SET_HOME):
        above_sea = rows[0][2] == FRAME_SEA and (
            rows[0][1] == 1 or len(rows) < 2 or rows[1][2] != FRAME_SEA
        )
        if above_sea or not any(rows[0][8:10]) or rows[0][1] != 1 or rows[0][3] == SET_HOME:
            home = [value or 0.0 for value in rows.pop(0)[8:11]]
    items = [checked_item(row[3], row[2], row[4:11], row[11:] != [0]) for row in rows]
    flown = [k for k, item in enumerate(items) if not _BREACH_RETURN <= item.command <= _RALLY]
    returns = (spot(item.params[4:]) for item in items if item.command == _BREACH_RETURN)
    return Plan(
        numbered_from_one([items[k] for k in flown], [rows[k][0] for k in flown]),
        *home_of(home),
        fences=tuple(_fences(items)),
        rally=tuple(spot(item.params[4:]) for item in items if item.command == _RALLY),
        breach_return=next(returns, None),
    )


def _lines(text: str, first: int) -> Iterator[tuple[int, str]]:
    """The lines that are neither empty nor comments, with their numbers."""
    lines = enumerate(text.split("\n"), first)
    return ((number, line) for number, line in lines if line.strip(' \t;,"')[:1] not in "#")


def _fences(items: list[Item]) -> Iterator[Fence]:
    """Each corner's row says how many corners its polygon has."""
    corners: list[Item] = []
    for item in items:
        if item.command in _CIRCLES:
            yield fence(item.command == _CIRCLES[0], [item.params[4:6]], item.param(1))
        elif item.command in _CORNERS:
            corners.append(item)
            if (item.command, item.param(1)) != (corners[0].command, corners[0].param(1)):
                break
            if len(corners) >= item.param(1):
                yield fence(item.command == _CORNERS[0], [one.params[4:6] for one in corners])
                corners = []
    if corners:
        raise ValueError(f"a fence of {corners[0].param(1):g} corners lacks some of their rows")


def read_outline(text: str, suffix: str) -> Plan | list[MapShape]:
    """A `.poly` is a ring of corners. A `.fen` has its return point before the ring."""
    places = []
    for number, line in _lines(text, 1):
        cells = re.split(r"\s*[;\t]\s*|,? +", line.replace('"', "").strip(" \t;,"))
        cells = cells if len(cells) > 1 else cells[0].split(",")
        try:
            lat_deg, lon_deg = map(finite, cells)
        except ValueError:
            raise ValueError(f"line {number} is not a latitude and a longitude") from None
        places.append((lat_deg, lon_deg))
    ring_second = len(places) > 4 and places[0] != places[1] == places[-1]
    if places and (suffix == ".fen" or (suffix != ".poly" and ring_second)):
        corners = places[1:-1] if ring_second else places[1:]
        return Plan((), fences=(fence(True, corners),), breach_return=spot(places[0]))
    return [MapShape("area", [[place[::-1] for place in places]])]


def _row(number: int, line: str) -> list[float | None]:
    cells = re.split(r"[\s;]+", line.replace('"', "").strip(" \t;"))
    if len(cells) < _FIELDS - 1:
        cells = line.strip(" ,").split(",")
    if len(cells) not in (_FIELDS - 1, _FIELDS):
        raise ValueError(f"line {number} has {len(cells)} fields, not {_FIELDS}")
    if len(cells) < _FIELDS and re.search(r"\t *\t|; *;", line.strip(" \t;")):
        raise ValueError(f"line {number} has an empty field")
    try:
        return [None if cell.strip().lower() == "nan" else finite(cell) for cell in cells]
    except ValueError as error:
        raise ValueError(f"line {number}: {error}") from None


def wpl_text(plan: Plan) -> str:
    """A `.waypoints` file, with home as row 0. For Mission Planner, what is not set is 0."""
    unset = f"{0:.8f}" if plan.autopilot == "ardupilot" else "nan"
    home = make_item(WAYPOINT, FRAME_SEA, (0, 0, 0, 0, *plan.start, plan.home_amsl_m or 0.0))
    lines = ["QGC WPL 110"]
    for number, item in enumerate((home, *plan.items)):
        cells = (unset if value is None else f"{value:.8f}" for value in item.params)
        row = (number, int(number == 0), item.frame, item.command, *cells, int(item.auto_continue))
        lines.append("\t".join(map(str, row)))
    return "\n".join(lines) + "\n"
