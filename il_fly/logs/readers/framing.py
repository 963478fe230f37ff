"""Finds the records in a large binary log with array operations, a block at a time."""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from il_fly.arrays import Ints

Bytes = NDArray[np.uint8]
Progress = Callable[[float], None]
"""Told the share of a file that has been read, from 0 to 1."""
Candidates = Callable[[Bytes], tuple[Ints, Ints]]
"""Where the bytes look like the start of a record, and how long each would be."""

BLOCK_BYTES = 4_000_000  # large enough for array operations to pay, and small in memory
LONGEST_BYTES = 300
"""No DataFlash or tlog record is longer."""


def records(path: Path, candidates: Candidates, progress: Progress) -> Iterator[tuple[Bytes, Ints]]:
    """Each block's bytes, and where its records start. Damage costs only the records it touches.

    The bytes run on past the last record's start by at least `LONGEST_BYTES`.
    """
    size, margin = path.stat().st_size, 3 * LONGEST_BYTES
    with path.open("rb") as file:
        for begin in range(0, size, BLOCK_BYTES):
            # The margins let a record at the block's edge be judged by its neighbours.
            first = file.seek(max(begin - margin, 0))
            data = np.frombuffer(file.read(BLOCK_BYTES + 2 * margin) + bytes(margin), np.uint8)
            starts = _chained(*candidates(data), end=len(data) - margin)
            yield data, starts[(starts >= begin - first) & (starts < begin - first + BLOCK_BYTES)]
            progress(min((begin + BLOCK_BYTES) / size, 1.0))


def _chained(starts: Ints, lengths: Ints, end: int) -> Ints:
    """The candidates that are records, and not a marker's bytes by chance inside another.

    A record ends where the next starts. One that lies inside another must also start where one
    ends.
    """
    ends = starts + lengths
    marked = np.zeros(end + 2 * LONGEST_BYTES, bool)
    marked[starts[starts < end]] = True
    inside = (lengths > 0) & (ends <= end)
    starts, ends = starts[inside], ends[inside]
    whole = marked[ends] | (ends == end)
    starts, ends = starts[whole], ends[whole]
    marked[:] = False
    marked[ends] = True
    covered = starts < np.maximum.accumulate(np.append(0, ends))[:-1]
    found: Ints = starts[marked[starts] | ~covered]
    return found


def take(data: Bytes, starts: Ints, length: int) -> Bytes:
    """A row of `length` bytes from each start."""
    rows: Bytes = sliding_window_view(data, length)[starts]
    return rows
