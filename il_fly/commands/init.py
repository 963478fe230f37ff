"""`init`: a mission from a route file or a flown log."""

import contextlib
from pathlib import Path
from typing import Any

from il_fly.commands.description import Checked, describe
from il_fly.errors import InputError
from il_fly.files.writing import write_atomically
from il_fly.logs.laps.flown_route import route_flown
from il_fly.logs.readers import holds_flight, read_log
from il_fly.logs.readers.log import Log
from il_fly.mission.examples import or_example
from il_fly.mission.file import build_mission
from il_fly.mission.from_route import mission_keys
from il_fly.mission.model import Mission
from il_fly.mission.template import mission_text
from il_fly.waypoints.formats import read_route
from il_fly.waypoints.items import Datum
from il_fly.waypoints.route import Point, Route

_MOST_WAYPOINTS = 20  # a timed table with more rows is a track, and not a list of points


def init(
    route: Path | str,
    output: Path | str,
    *,
    radius_m: float | None = None,
    height_m: float | None = None,
    takeoff_amsl_m: float | None = None,
    overwrite: bool = False,
) -> Checked:
    """Write a commented mission. `height_m` is for points with no usable height of their own."""
    source, target = or_example(route), Path(output)
    if target.exists() and not overwrite:
        raise InputError(f"{target} exists. Choose another name, or give --force to replace it.")
    content: dict[str, Any] = {
        "name": source.stem.encode(errors="replace").decode()[:200],
        "path": {
            "points": [(0, 0), (9, 0)],  # any will do, for checking the options
            "height_m": height_m,
            "takeoff_amsl_m": takeoff_amsl_m,
        },
        "tube": {"radius_m": radius_m},
    }
    options = build_mission(Path("options"), content)
    log = _as_log(source)
    found = read_route(source) if log is None else _flown_route(source, log, options)
    content, remarks = mission_keys(source, found, options)
    mission = build_mission(source, content)
    write_atomically(target, mission_text(mission, remarks))
    return describe(mission, remarks)


def _as_log(source: Path) -> Log | None:
    """The file as a flight log, or None if it is a route file."""
    if holds_flight(source):
        return read_log(source)
    if source.suffix.lower() in (".csv", ".tsv"):  # a track with no battery
        with contextlib.suppress(InputError):
            if len((log := read_log(source)).track.t_s) > _MOST_WAYPOINTS:
                return log
    return None


def _flown_route(source: Path, log: Log, options: Mission) -> Route:
    try:
        flown = route_flown(log.track, float(options.shape.radius_m[0]))
    except ValueError as error:
        raise InputError(f"{source}: {error}.") from None
    points = [Point(n, e, -d, Datum.TAKEOFF) for n, e, d in flown.ned_m.tolist()]
    remarks = (flown.remark,)
    return Route(points, geographic=False, closed=flown.closed, home=log.origin, remarks=remarks)
