"""Newton's equations for a chain or a ring, in which each term ties only a few neighbours."""

import numpy as np
from scipy.linalg.lapack import dpbsv

from il_fly.arrays import Floats, Ints


class Banded:
    """Sums the terms' gradients and Hessians, and solves in time proportional to their number."""

    def __init__(self, nodes: Ints, unknowns: int, ring: bool) -> None:
        """`nodes` has a row for each term, and each node has this many unknowns."""
        count = int(nodes.max()) + 1
        order = np.arange(count)
        if ring:  # folded in two, a ring is a chain of twice the width
            order = np.minimum(2 * order, 2 * (count - order) - 1)
        self._place = unknowns * order[:, None] + np.arange(unknowns)
        self._size = count * unknowns
        self._index = self._place[nodes].reshape(len(nodes), -1)
        below = self._index[:, :, None] - self._index[:, None, :]
        self._lower = np.flatnonzero(below >= 0)
        self._bands = int(below.max()) + 1
        self._cell = (below + self._bands * self._index[:, None, :]).take(self._lower)

    def solve(self, hessians: Floats, gradients: Floats, diagonal: float | Floats = 0.0) -> Floats:
        """The step for each node and unknown. `diagonal` is added to their own curvatures."""
        cells = self._bands * self._size
        columns = np.bincount(self._cell, hessians.take(self._lower), cells).astype(float)
        columns[self._bands * self._place] += diagonal
        gradient = np.bincount(self._index.ravel(), gradients.ravel(), self._size)
        # LAPACK itself, since SciPy's wrapper takes longer than the solve.
        _, step, failed = dpbsv(columns.reshape(-1, self._bands).T, -gradient, lower=True)
        if failed:
            raise np.linalg.LinAlgError("the curvature is not positive")
        placed: Floats = step[self._place]
        return placed
