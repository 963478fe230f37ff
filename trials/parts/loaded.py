"""Twenty healthy flights in a row, with every core busy.

These use no bench: each is the plain command, at ordinary priority, on the built-in vehicle.
"""

import contextlib
import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import yaml

from trials.parts import Findings

_FLIGHTS, _LAPS = 20, 2
_PATH = {"points": [[0, 0], [50, 0], [50, 25]], "height_m": 6, "closed": True}
_LEAST_BUSY = 0.95


@contextlib.contextmanager
def _busy_cores() -> Iterator[None]:
    """A spinning process for each core."""
    with contextlib.ExitStack() as stack:
        for _ in os.sched_getaffinity(0):
            spinner = stack.enter_context(subprocess.Popen([sys.executable, "-c", "while True: 0"]))
            stack.callback(spinner.kill)
        yield


def _idle_and_all_ticks() -> tuple[int, int]:
    ticks = [int(word) for word in Path("/proc/stat").read_text().split()[1:9]]
    return ticks[3] + ticks[4], sum(ticks)


def _trouble(folder: Path, number: int) -> str | None:
    mission = folder / f"mission_{number}.yaml"
    sim = {"autopilot": ("px4", "ardupilot")[number % 2], "seed": number, "wind_mps": [2, -2]}
    mission.write_text(yaml.dump({"path": _PATH, "sim": sim}))
    words = ["run", mission, "--laps", _LAPS, "--logs", folder / f"logs_{number}", "--json"]
    command = [sys.executable, "-m", "il_fly", *map(str, words)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    return f"flight {number}: {done.stderr[-300:]}" if done.returncode else None


def measure(folder: Path) -> Findings:
    """How many finished, and how busy the machine was."""
    with _busy_cores():
        idle, every = _idle_and_all_ticks()
        failures = [trouble for number in range(_FLIGHTS) if (trouble := _trouble(folder, number))]
        idle_after, every_after = _idle_and_all_ticks()
        load = os.getloadavg()[0]
    busy = 1 - (idle_after - idle) / (every_after - every)
    text = (
        f"{_FLIGHTS - len(failures)} of {_FLIGHTS} finished. The {len(os.sched_getaffinity(0))} "
        f"cores were {100 * busy:.0f} % busy, and the load average ended at {load:.0f}."
    )
    return Findings(text, failures + ["the cores were not kept busy"] * (busy < _LEAST_BUSY))
