"""Timing."""

import statistics
import time
from collections.abc import Callable


def median_s(work: Callable[[], object], times: int) -> float:
    """The median CPU time of some calls."""
    spans = []
    for _ in range(times):
        started_s = time.process_time()
        work()
        spans.append(time.process_time() - started_s)
    return statistics.median(spans)
