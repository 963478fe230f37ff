"""Tests that fly against the wall clock: spread out, and run again after a freeze."""

import os
import threading
import time
from itertools import chain, groupby, pairwise
from pathlib import Path

import pytest

FLYING = [Path(__file__).parent / name for name in ("flight", "release", "trials", "test_docs.py")]
TICK_S, PAUSE_S = 0.05, 0.4


class MachinePaused(Exception):
    """A flight rightly ends if its computer freezes, so such a test, and no other, is run again."""


def flies(item):
    return any(item.path.is_relative_to(path) for path in FLYING)


def pytest_collection_modifyitems(items):
    """Flights mostly wait, so they are dealt out among the other files, which keep the cores busy.

    The README's takes longest, and starts first.
    """
    flights = sorted(filter(flies, items), key=lambda item: item.name != "test_the_readme")
    others = (item for item in items if not flies(item))
    if files := [list(file) for _, file in groupby(others, key=lambda item: item.path)]:
        items[:] = chain(*(flights[n :: len(files)] + file for n, file in enumerate(files)))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    """A virtual machine's host may hold up one core alone, so each has a clock."""
    if not flies(item):
        return (yield)
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else [None]
    done, clocks = threading.Event(), {core: [time.monotonic()] for core in cores}

    def tick(core):
        if core is not None:
            os.sched_setaffinity(0, {core})
        while not done.wait(TICK_S):
            clocks[core].append(time.monotonic())

    for core in cores:
        threading.Thread(target=tick, args=[core], daemon=True).start()
    try:
        return (yield)
    except (Exception, pytest.fail.Exception) as error:
        now_s = time.monotonic()
        pause_s = max(b - a for ticks_s in clocks.values() for a, b in pairwise([*ticks_s, now_s]))
        if pause_s > PAUSE_S:
            raise MachinePaused(f"for {pause_s:.1f} s") from error
        raise
    finally:
        done.set()
