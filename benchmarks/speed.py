"""Time and memory of learning, reading and drawing."""

import compileall
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np

import il_fly
from benchmarks.tables import median_s, table, verdict
from il_fly.laps.lap import cut_laps
from il_fly.laps.track import Track
from il_fly.learning import paper
from il_fly.methods import Settings
from il_fly.planning.update import learn_lesson
from il_fly.tube.line import Line
from testbed.campaign import fly_campaign
from testbed.flying import World
from testbed.folders import mission_of, write_folder, write_ulog
from testbed.plants import VEHICLES, oval

AIRFRAME, LIMITS = VEHICLES["quad"]
# A child's own peak: getrusage would also count the parent that it was forked from.
_CHILD = """import atexit, sys
def peak():
    print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0], file=sys.stderr)
atexit.register(peak)
from il_fly.cli.main import main
main()"""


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
    learn_lesson(laps, line, LIMITS, Settings())


def _update_cost(line: Line, tracks: list[Track], times: int) -> tuple[float, float]:
    seconds = median_s(lambda: update(line, tracks), times)
    tracemalloc.start()
    update(line, tracks)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak_bytes


def _process(*arguments: object, times: int = 5) -> tuple[float, float]:
    """The command's median seconds, and its peak megabytes."""
    spans_s = []
    for _ in range(times):
        started_s = time.perf_counter()
        command = [sys.executable, "-c", _CHILD, *map(str, arguments)]
        done = subprocess.run(command, capture_output=True, text=True, check=True)
        spans_s.append(time.perf_counter() - started_s)
    return statistics.median(spans_s), int(done.stderr.split()[-1]) / 1e3


def measure() -> str:
    compileall.compile_dir(Path(il_fly.__file__).parent, quiet=1)  # as an installed copy is
    line, long_line = oval(1000), oval(10_000)
    tracks, speeds_mps, slopes = (
        tracks_of(line, 100),
        np.full(10_000, 4.0),
        np.linspace(-3, 1, 10_000),
    )
    base = _update_cost(line, tracks[:10], 21)
    longer = np.divide(_update_cost(long_line, tracks_of(long_line, 10), 5), base)
    more = np.divide(_update_cost(line, tracks, 5), base)
    with tempfile.TemporaryDirectory() as scratch:
        mission = mission_of(line, speed={"max_mps": LIMITS.max_mps})
        ten, twenty = (write_folder(Path(scratch, str(n)), mission, tracks[:n]) for n in (10, 20))
        learning, drawing = _process("learn", ten, times=9), _process("plot", twenty)
        page_mb = (twenty / "report.html").stat().st_size / 1e6
        write_ulog(ulog := Path(scratch, "big.ulg"), 1900, imu_hz=1000)
        reading, ulog_mb = _process("inspect", ulog, times=3), ulog.stat().st_size / 1e6
    figures = [
        (
            "One step of the paper's law, 10,000 points, ms",
            1e3 * median_s(lambda: paper.step(speeds_mps, slopes, Settings()), 501),
            0.15,
        ),
        ("A whole `pooled` update of 1 km and ten laps, s", base[0], 0.1),
        ("`il-fly learn` on that folder, s", learning[0], 1.5),
        ("The same, MB", learning[1], 250),
        ("Ten times the route: the update's time, times", longer[0], 12),
        ("The same, memory, times", longer[1], 12),
        ("Ten times the laps: the update's time, times", more[0], 12),
        ("The same, memory, times", more[1], 12),
        ("`il-fly --help`, s", _process("--help", times=9)[0], 0.3),
        (f"`il-fly inspect` on a ULog of {ulog_mb:.0f} MB, s", reading[0], 10),
        ("The same, MB", reading[1], 500),
        ("`il-fly plot` on 20 laps of 1 km, s", drawing[0], 5),
        ("Its page, MB", page_mb, 3),
    ]
    rows = [
        (what, f"{value:.3g}", f"{aim:g}", verdict(value <= aim)) for what, value, aim in figures
    ]
    return table(("Figure", "Measured", "Aim", "Met"), rows)
