"""Poor links, a line that is all ramp, and a route far from the autopilot's origin."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import yaml

from il_fly.mission.file import load_mission
from testbed.manual import table
from trials.autopilots import AUTOPILOTS, MISSIONS, boot
from trials.bench import Bench
from trials.packets import POSITION, Packet
from trials.parallel import in_parallel
from trials.parts import Findings
from trials.simulators.sitl import Sitl
from trials.truth import distance_m

_LAPS = 4
_FAR_M, _SIDE_M, _MOST_OFFSET_M = 2000.0, 60.0, 0.5
_SHORT_M, _HARD_MPS2, _MOST_OVERSHOOT_M = 16.0, 4.5, 1.0
Trial = Callable[[Bench[Sitl]], tuple[str, bool]]
"""Gives the table's cell, and whether it passed."""


def _nearest_wall(bench: Bench[Sitl]) -> tuple[str, bool]:
    mission = MISSIONS / "figure8.yaml"
    run, tube = bench.fly(mission, "--laps", _LAPS), load_mission(mission).shape
    if run.exit_code:
        return run.ending, False
    off_m = max(distance_m(lap.ned_m, tube.ned_m).max() for lap in bench.laps())
    return f"{tube.radius_m[0] - off_m:.2f} m", bool(off_m < tube.radius_m[0])


def _late_and_lossy(bench: Bench[Sitl]) -> tuple[str, bool]:
    bench.relay.delay_s, bench.relay.loss = 0.3, 0.1
    return _nearest_wall(bench)


def _slow_position(bench: Bench[Sitl]) -> tuple[str, bool]:
    passed_ms = 0

    def thinned(packet: Packet) -> Packet | None:
        nonlocal passed_ms
        if packet.name == POSITION:
            if packet.message.time_boot_ms < passed_ms + 90:
                return None
            passed_ms = packet.message.time_boot_ms
        return packet

    bench.relay.down.append(thinned)
    return _nearest_wall(bench)


def _short_line(bench: Bench[Sitl]) -> tuple[str, bool]:
    """The vehicle must brake as soon as it has gathered speed, out and back."""
    speed = {"start_mps": 8, "accel_mps2": _HARD_MPS2}
    path = {"points": [[0, 0], [_SHORT_M, 0]], "closed": False}
    mission = bench.folder / "short.yaml"
    mission.write_text(yaml.dump({"path": path, "speed": speed}))
    run = bench.fly(mission, "--laps", _LAPS)
    if run.exit_code:
        return run.ending, False
    beyond_m = max(0.0, *(lap.ned_m[:, 0].max() - _SHORT_M for lap in bench.laps()))
    return f"{beyond_m:.2f} m", beyond_m < _MOST_OVERSHOOT_M


def _far_route(bench: Bench[Sitl]) -> tuple[str, bool]:
    """A square to the east, where the autopilots' flat and round worlds differ most from WGS 84.

    An error of projection survives the mean over the laps, and the estimator's wander does not.
    """
    corners_m = np.array([(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)]) * _SIDE_M + (0, _FAR_M)
    path = {"points": corners_m[:4].tolist(), "closed": True, "approach_m": 2 * _FAR_M}
    mission = bench.folder / "far.yaml"
    mission.write_text(yaml.dump({"path": path, "speed": {"start_mps": 8}}))
    run = bench.start(mission, "--laps", _LAPS)
    note = bench.folder / "logs" / f"lap_{_LAPS:03d}.yaml"
    bench.until(lambda: note.exists() or not bench.running, 900)
    if not bench.until(lambda: not bench.running or "completed" in note.read_text(), 120):
        return "the lap did not end", False
    if not bench.running:
        return run.ending, False
    offsets_m, flown_m = [], np.vstack([lap.ned_m[:, :2] for lap in bench.laps()])
    for start_m, leg_m in zip(corners_m, np.diff(corners_m, axis=0), strict=False):
        along_m = (flown_m - start_m) @ leg_m / _SIDE_M
        across_m = (flown_m - start_m) @ (-leg_m[1], leg_m[0]) / _SIDE_M
        middle = (abs(along_m - _SIDE_M / 2) < _SIDE_M / 4) & (abs(across_m) < _SIDE_M / 4)
        offsets_m.append(abs(across_m[middle].mean()))
    return f"{max(offsets_m):.2f} m", max(offsets_m) < _MOST_OFFSET_M


_TRIALS: dict[str, Trial] = {
    "150 ms of delay each way and 10 % loss: nearest to the wall": _late_and_lossy,
    "Position at 10 Hz: nearest to the wall": _slow_position,
    "An open line of 16 m at 4.5 m/s²: furthest beyond its end": _short_line,
    "A square 2 km from take-off: the largest mean offset of a leg, by WGS 84": _far_route,
}


def _fly(folder: Path, case: tuple[str, str]) -> tuple[str, bool]:
    title, autopilot = case
    with boot(autopilot, folder / f"{[*_TRIALS].index(title)}_{autopilot}", own_log=False) as bench:
        return _TRIALS[title](bench)


def measure(folder: Path) -> Findings:
    """Each trial on each autopilot."""
    cases = [(title, autopilot) for title in _TRIALS for autopilot in AUTOPILOTS]
    cells = dict(zip(cases, in_parallel(partial(_fly, folder), cases), strict=True))
    rows = [[title, *(cells[title, autopilot][0] for autopilot in AUTOPILOTS)] for title in _TRIALS]
    failures = [f"{case}: {cell}" for case, (cell, passed) in cells.items() if not passed]
    return Findings(table(("Trial", "PX4", "ArduCopter"), rows), failures)
