"""`init`: a mission from a route file or a flown log."""

import contextlib
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from il_fly.arrays import norm
from il_fly.commands.check import unpriced_flight
from il_fly.commands.description import Checked, describe
from il_fly.errors import InputError
from il_fly.files.writing import check_output, write_output
from il_fly.logs.laps.flown_route import route_flown
from il_fly.logs.laps.track import Track
from il_fly.logs.readers import holds_flight, read_log
from il_fly.logs.readers.csvlog import has_times
from il_fly.logs.readers.log import Log
from il_fly.mission.examples import or_example
from il_fly.mission.file import build_mission, with_zone_files
from il_fly.mission.from_route import mission_keys
from il_fly.mission.model import Mission
from il_fly.mission.rules import check_airspace
from il_fly.mission.template import mission_text
from il_fly.waypoints.formats import read_route
from il_fly.waypoints.items import Datum
from il_fly.waypoints.route import Point, Route

_ROOM_M, _ROOM_RADIUS_M = 30.0, 1.0  # the paper's space, and a tube narrower than GPS error
_ROOM_MPS = (0.4, 2.0)  # twice the least that a mission allows, and half the first lap outdoors
_LOCAL = "It was flown in a small space with no GPS, so path.frame is local. Set path.ceiling_m."
_MOST_WAYPOINTS = 20  # a timed table with more rows is a track, and not a list of points


def init(
    route: Path | str,
    output: Path | str,
    *,
    radius_m: float | None = None,
    height_m: float | None = None,
    takeoff_amsl_m: float | None = None,
    overwrite: bool = False,
    keep_out: Path | str | Iterable[Path | str] | None = None,
    detour: bool = False,
) -> Checked:
    """Write a commented mission. `height_m` is for points with no usable height of their own.

    `keep_out` names files of zones, and with `detour` a leg that one blocks goes round it.
    """
    source, target = or_example(route), Path(output)
    zones = [keep_out] if isinstance(keep_out, Path | str) else list(keep_out or ())
    check_output(target, [source, *zones])
    if target.exists() and not overwrite:
        raise InputError(
            f"{target} exists. Choose another name, or give --force to replace it.", kind="output"
        )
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
    if log and log.origin and takeoff_amsl_m is None:
        content["path"]["takeoff_amsl_m"] = log.elevation_m
    if log and _is_room(found, options):
        content["path"]["frame"], remarks = "local", (*remarks, _LOCAL)
        content["speed"] = _as_flown(log.track)
    content["keep_out"] = [{"file": str(Path(file).resolve())} for file in zones]
    content["path"]["detour"] = detour
    mission, of_zones = with_zone_files(build_mission(source, content))
    remarks += of_zones
    checked = describe(mission, (*remarks, *_airspace_remarks(mission)))
    kept = write_output(target, mission_text(mission, remarks, target), [source, *zones], "mission")
    return replace(checked, remarks=(*checked.remarks, *kept))


def _is_room(flown: Route, options: Mission) -> bool:
    """Whether a log with no place on Earth was flown where no GPS would be good enough."""
    points_m, radius_m = np.array([point[:3] for point in flown.points]), options.shape.radius_m[0]
    small = radius_m <= _ROOM_RADIUS_M and np.ptp(points_m, axis=0).max() < _ROOM_M
    return bool(small and flown.home is None and points_m[:, 2].min() > radius_m)


def _as_flown(track: Track) -> dict[str, float]:
    """Speeds that start at the log's own, since the defaults would cross a room in a second."""
    speed_mps = norm(track.v_mps[track.aloft, :2])
    cruise_mps = float(
        np.clip(speed_mps @ speed_mps / max(speed_mps.sum(), 1), *_ROOM_MPS).round(1)
    )
    return {"start_mps": cruise_mps, "min_mps": cruise_mps / 2, "step_mps": cruise_mps / 2}


def _airspace_remarks(mission: Mission) -> tuple[str, ...]:
    """A route that a zone blocks is still written, since its file is where to mend it."""
    try:
        remarks = check_airspace(mission)
        return (*remarks, *(unpriced_flight(mission).clear() if mission.airspace else ()))
    except InputError as error:
        return (f"It cannot be flown or exported as it stands. {error}",)


def _as_log(source: Path) -> Log | None:
    """The file as a flight log, or None if it is a route file."""
    if holds_flight(source):
        return read_log(source)
    if source.suffix.lower() in (".csv", ".tsv") and has_times(source):  # a track with no battery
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
    remarks = (flown.remark, *log.remarks)
    return Route(points, geographic=False, closed=flown.closed, home=log.origin, remarks=remarks)
