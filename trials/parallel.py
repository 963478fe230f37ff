"""Several flights at a time, since each spends much of its time waiting."""

import contextlib
import multiprocessing
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import TypeVar

from trials.bench import BootFailed
from trials.companion import import_everything

MOST_AT_ONCE = 8
"""`--at-once` lowers it."""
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
        yield from pool.map(partial(_once_booted, fly), each)


def _once_booted(fly: Callable[[Given], Result], given: Given) -> Result:
    """PX4's start-up script now and then hangs on a busy machine. No flight is ever repeated."""
    with contextlib.suppress(BootFailed):
        return fly(given)
    return fly(given)
