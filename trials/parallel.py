"""Several flights at a time, since each spends much of its time waiting."""

import multiprocessing
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import TypeVar

from trials.bench import SimulatorFailed
from trials.companion import import_everything

MOST_AT_ONCE = 8
"""`--at-once` lowers it."""
_RESTARTS = 3  # under heavy load, one start of PX4 in five stalls as it arms
Given = TypeVar("Given")
Result = TypeVar("Result")


def in_parallel(
    fly: Callable[[Given], Result], each: Iterable[Given], at_once: int = 2
) -> Iterator[Result]:
    """The results in order, each from a forked process."""
    import_everything()
    with ProcessPoolExecutor(
        min(at_once, MOST_AT_ONCE), multiprocessing.get_context("fork")
    ) as pool:
        yield from pool.map(partial(_with_a_sound_simulator, fly), each)


def _with_a_sound_simulator(fly: Callable[[Given], Result], given: Given) -> Result:
    """PX4 now and then hangs on a busy machine. Nothing else earns a flight another try."""
    for _ in range(_RESTARTS):
        try:
            return fly(given)
        except SimulatorFailed as error:
            print(f"{error} It is started again.", flush=True)
    return fly(given)
