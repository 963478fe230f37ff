"""Time and memory with 2,000 laps in the folder, against ten."""

import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

from il_fly.logs.folder import Folder
from il_fly.logs.laps.track import Track
from testbed.campaign import fly_campaign
from testbed.flying import World
from testbed.folders import flown_again, mission_of, write_folder, write_lap
from testbed.manual import table
from testbed.plants import VEHICLES, line_through

FEW, MANY = 10, 2000
AIRFRAME, LIMITS = VEHICLES["quad"]
LINE = line_through([(0, 0), (150, 0), (150, 50), (0, 50)], closed=True)
_NEW_LAPS = 8  # a whole block, so that the dearest of them is among those timed
# A child's own peak: getrusage would also count the parent that it was forked from.
_CHILD = """import os, sys, time
def end():
    peak_kb = open("/proc/self/status").read().split("VmHWM:")[1].split()[0]
    print(time.process_time(), peak_kb, file=sys.stderr, flush=True)
    os._exit(0)
if sys.argv[1] == "arm":
    import il_fly
    il_fly.run(sys.argv[2], logs=sys.argv[3], watch=lambda told: type(told) is tuple and end())
else:
    import atexit
    from il_fly.cli.main import main
    atexit.register(end)
    main()"""


def cost(*arguments: object) -> tuple[float, float]:
    """A command's CPU seconds and peak megabytes. `arm` is `run`, up to its checklist."""
    command = [sys.executable, "-c", _CHILD, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "Error" not in done.stderr, done.stderr
    seconds, peak_kb = done.stderr.split()[-2:]
    return float(seconds), int(peak_kb) / 1e3


def patrols() -> list[Track]:
    """Laps with position at 20 Hz, as `run` logs them, in gusty winds."""
    world = World(AIRFRAME, 1, (1, 3), 0.6, step_s=0.05)
    done = fly_campaign(world, LINE, LIMITS, 5)
    winds_mps = ((3, 0), (-2, 2), (0, -4), (1, 1), (-3, -1), (2, -2), (4, 2))
    worlds = (replace(world, wind_mps=wind_mps, drift=0) for wind_mps in winds_mps)
    return [each.fly(done.profiles[-1], LIMITS) for each in worlds]


def add_laps(folder: Folder, tracks: list[Track], count: int) -> None:
    first = folder.last_lap() + 1
    for number in range(first, first + count):
        track, percent_per_s = flown_again(tracks[number // 3 % len(tracks)], number)
        write_lap(folder, number, track, percent_per_s=percent_per_s)
        if number > 1:  # as `run --learn` leaves them, though only the newest is ever read
            folder.profile(number).touch()


def aged(path: Path, tracks: list[Track], laps: int) -> Folder:
    mission = mission_of(LINE, speed={"max_mps": LIMITS.max_mps}, battery={"capacity_mah": 5000})
    add_laps(folder := Folder(write_folder(path, mission, [])), tracks, laps)
    return folder


def costs(folder: Folder, tracks: list[Track], new_laps: int) -> dict[str, tuple[float, float]]:
    found = {"`learn` with nothing kept, which is needed once": cost("learn", folder.path)}
    learning = []
    for _ in range(new_laps):
        add_laps(folder, tracks, 1)
        learning.append(cost("learn", folder.path))
    arming = [cost("arm", folder.mission, folder.path) for _ in range(3)]
    return found | {
        "`learn` with one new lap: the dearest": max(learning),
        "`run`, until it is ready to arm": sorted(arming)[1],
        "`plot`": cost("plot", folder.path),
    }


def measure() -> str:
    tracks = patrols()
    with tempfile.TemporaryDirectory() as scratch:
        few = costs(aged(Path(scratch, "few"), tracks, FEW - 1), tracks, 1)
        many = costs(aged(Path(scratch, "many"), tracks, MANY), tracks, _NEW_LAPS)
    rows = [
        (what, *(f"{s:.3g} s, {mb:.0f} MB" for s, mb in both), f"{both[1][0] / both[0][0]:.1f}")
        for what in few
        for both in [(few[what], many[what])]
    ]
    return table(("Work", f"{FEW} laps", f"{MANY:,} laps", "Times as long"), rows)
