"""Time and memory of learning and drawing."""

import compileall
import tempfile
import tracemalloc
from pathlib import Path

import numpy as np

import il_fly
from benchmarks.age import cost
from benchmarks.timing import median_s
from il_fly.logs.laps.lap import cut_laps
from il_fly.logs.laps.track import Track
from il_fly.methods import Settings
from il_fly.mission.file import save_mission
from il_fly.model import paper
from il_fly.planning.replanner import Replanner
from il_fly.planning.update import next_update
from il_fly.route.line import Line
from testbed.campaign import fly_campaign
from testbed.flying import World
from testbed.folders import mission_of, write_folder
from testbed.manual import table
from testbed.plants import VEHICLES, oval

AIRFRAME, LIMITS = VEHICLES["quad"]
_FLIGHT_S = 900.0
_HEADER = (
    "t_s,north_m,east_m,down_m,vn_mps,ve_mps,vd_mps,voltage_v,current_a,roll_rad,pitch_rad,yaw_rad"
)


def tracks_of(line: Line, count: int) -> list[Track]:
    """Laps with position at 20 Hz, as `run` logs them, in gusty wind."""
    world = World(AIRFRAME, 1, (-3, 4), 1.0, step_s=0.05)
    profiles = fly_campaign(world, line, LIMITS, 5).profiles
    return [world.fly(profiles[min(number, 5)], LIMITS) for number in range(count)]


def update(line: Line, tracks: list[Track]) -> None:
    """All that `learn` does between reading and writing."""
    laps = [
        lap for number, track in enumerate(tracks) for lap in cut_laps(str(number), track, line)
    ]
    next_update(laps, line, LIMITS, Settings())


def _update_cost(line: Line, tracks: list[Track], times: int) -> tuple[float, float]:
    seconds = median_s(lambda: update(line, tracks), times)
    tracemalloc.start()
    update(line, tracks)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak_bytes


def _process(*arguments: object, times: int = 3) -> tuple[float, float]:
    """The command's median CPU seconds, and its peak megabytes."""
    return sorted(cost(*arguments) for _ in range(times))[times // 2]


def _hours_folder(path: Path, line: Line, tracks: list[Track], flights: int) -> Path:
    """Another pilot's flights round the line, logged at 10 Hz, each with noise of its own."""
    path.mkdir()
    random = np.random.default_rng(flights)
    for number in range(flights):
        tables, start_s = [], 0.0
        while start_s < _FLIGHT_S:
            track = tracks[random.integers(len(tracks))].thinned(0.1)
            t_s = track.t_s - track.t_s[0] + start_s
            amps = np.interp(track.t_s, track.battery_t_s, track.current_a)
            amps *= random.normal(1, 0.02) * random.normal(1, 0.03, len(t_s))
            volts = 16.8 - 2 * t_s / _FLIGHT_S - random.uniform(0, 0.3)
            tables.append(
                np.column_stack([t_s, track.ned_m, track.v_mps, volts, amps, track.attitude_rad])
            )
            start_s = t_s[-1] + 0.1
        rows = np.vstack(tables)
        rows = rows[rows[:, 0] < _FLIGHT_S]
        np.savetxt(path / f"flight_{number}.csv", rows, "%.3f", ",", header=_HEADER, comments="")
    save_mission(path / "mission.yaml", mission_of(line, speed={"max_mps": LIMITS.max_mps}))
    return path


def _planning_again_s(line: Line, tracks: list[Track]) -> float:
    """Today's wind from a hover, and new speeds for it."""
    laps = [lap for track in tracks for lap in cut_laps("", track, line)]
    update, hovers = next_update(laps, line, LIMITS, Settings()), []
    World(AIRFRAME, 1, (3, -4), 1.0).fly(update.profile, LIMITS, lambda *seen: hovers.append(seen))

    def advise() -> None:
        assert Replanner.after(update, laps, LIMITS).advise(*hovers[0]).profile

    return median_s(advise, 21)


def measure() -> str:
    compileall.compile_dir(Path(il_fly.__file__).parent, quiet=1)  # as an installed copy is
    line, long_line = oval(1000), oval(10_000)
    tracks, speeds_mps, slopes = (
        tracks_of(line, 20),
        np.full(10_000, 4.0),
        np.linspace(-3, 1, 10_000),
    )
    base = _update_cost(line, tracks[:10], 11)
    longer = np.divide(_update_cost(long_line, tracks_of(long_line, 10), 3), base)
    with tempfile.TemporaryDirectory() as scratch:
        mission = mission_of(line, speed={"max_mps": LIMITS.max_mps})
        ten, twenty = (write_folder(Path(scratch, str(n)), mission, tracks[:n]) for n in (10, 20))
        learning, drawing = _process("learn", ten), _process("plot", twenty)
        page_mb = (twenty / "report.html").stat().st_size / 1e6
        few, many = (
            _process("learn", _hours_folder(Path(scratch, f"f{n}"), line, tracks, n), times=1)
            for n in (10, 100)
        )
    law_s = median_s(lambda: paper.step(speeds_mps, slopes, Settings()), 501)
    rows = [
        ("One step of the paper's law, 10,000 points", f"{1e3 * law_s:.2g} ms", ""),
        (
            "Planning 1 km again in flight, with finding the wind",
            f"{1e3 * _planning_again_s(line, tracks[:6]):.0f} ms",
            "",
        ),
        ("A whole update of 1 km and ten laps", f"{base[0]:.2f} s", f"{base[1] / 1e6:.0f} MB"),
        ("The same for ten times the route", f"{longer[0]:.1f} times", f"{longer[1]:.1f} times"),
        *(
            (what, f"{seconds:.3g} s", f"{megabytes:.0f} MB")
            for what, (seconds, megabytes) in {
                "`il-fly learn` on those ten laps": learning,
                "`il-fly learn` on 10 flights of 15 minutes": few,
                "`il-fly learn` on 100 such flights": many,
                f"`il-fly plot` on 20 laps of 1 km, for a page of {page_mb:.1f} MB": drawing,
                "`il-fly --help`": _process("--help"),
            }.items()
        ),
    ]
    return table(("Work", "Time", "Memory"), rows)
