"""Several flights at a time, since each spends much of its time waiting."""

import multiprocessing
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import TypeVar

from trials.companion import import_everything

Given = TypeVar("Given")
Result = TypeVar("Result")


def in_parallel(
    fly: Callable[[Given], Result], each: Iterable[Given], at_once: int = 2
) -> Iterator[Result]:
    """The results in order, each from a forked process."""
    import_everything()
    with ProcessPoolExecutor(at_once, multiprocessing.get_context("fork")) as pool:
        yield from pool.map(fly, each)
