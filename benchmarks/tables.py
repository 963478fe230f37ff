"""Markdown tables, and timing."""

import statistics
import time
from collections.abc import Callable, Iterable, Sequence


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Floats get two decimals; format the others first."""
    lines = [headings, ["---"] * len(headings), *rows]
    cells = ([f"{c:.2f}" if isinstance(c, float) else str(c) for c in line] for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)


def verdict(met: object) -> str:
    return "yes" if met else "**no**"


def median_s(work: Callable[[], object], times: int) -> float:
    """The median wall time of some calls."""
    spans = []
    for _ in range(times):
        started_s = time.perf_counter()
        work()
        spans.append(time.perf_counter() - started_s)
    return statistics.median(spans)
