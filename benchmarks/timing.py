"""Timing."""

import statistics
import time
from collections.abc import Callable


def median_s(work: Callable[[], object], times: int) -> float:
    """The median wall time of some calls."""
    spans = []
    for _ in range(times):
        started_s = time.perf_counter()
        work()
        spans.append(time.perf_counter() - started_s)
    return statistics.median(spans)
