"""Array types and the few array helpers that every numeric package needs.

SciPy is imported late, since it adds a quarter of a second to the start of a command.
"""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]
Vector = tuple[float, float, float]


def dot(a: Floats, b: Floats) -> Floats:
    """Dot products along the last axis."""
    product: Floats = np.einsum("...i,...i->...", a, b)
    return product


def norm(a: Floats) -> Floats:
    """Lengths along the last axis."""
    return np.sqrt(dot(a, a))


def running_total(steps: Floats) -> Floats:
    """Cumulative sums that start at zero, so one longer than `steps`."""
    return np.concatenate(([0.0], steps)).cumsum()


def midpoints(values: Floats) -> Floats:
    """Means of neighbouring rows."""
    return (values[1:] + values[:-1]) / 2


def interp_rows(x: Floats, known_x: Floats, known_rows: Floats) -> Floats:
    """`numpy.interp` for each column."""
    return np.array([np.interp(x, known_x, column) for column in known_rows.T]).T


def moving_mean(values: Floats, half_width: int) -> Floats:
    """A centred box filter down the rows. The window shrinks at the ends."""
    from scipy.ndimage import uniform_filter1d

    width, index = 2 * half_width + 1, np.arange(len(values))
    count = np.minimum(index, half_width) + np.minimum(index[::-1], half_width) + 1
    padded_mean = uniform_filter1d(values, width, axis=0, output=float, mode="constant")
    mean: Floats = (padded_mean.T * (width / count)).T
    return mean


def median(values: Floats) -> float:
    """The middle value. `numpy.median` spends longer on its checks than on a lap's samples."""
    ordered = values.copy()
    ordered.partition(len(values) // 2)
    return float(ordered[len(values) // 2])


def runs(mask: Bools) -> list[tuple[int, int]]:
    """Start and stop (exclusive) of each stretch of True."""
    padded = np.concatenate(([False], mask, [False]))
    edges = (padded[1:] != padded[:-1]).nonzero()[0].tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def moving_max(values: Floats, before: int, after: int | None = None) -> Floats:
    """The most of each value and its neighbours: as many after as before, unless that is given."""
    from scipy.ndimage import maximum_filter1d

    size = before + 1 + (before if after is None else after)
    highest: Floats = maximum_filter1d(values, size, mode="nearest", origin=before - size // 2)
    return highest


def moving_median(values: Floats, half_width: int, mirrored: bool = False) -> Floats:
    """A centred median filter. The ends repeat, unless `mirrored` keeps an outlier there from
    vouching for itself."""
    from scipy.ndimage import median_filter

    size = 2 * min(half_width, max(len(values) - 1, 0)) + 1
    middle: Floats = median_filter(values, size, mode="mirror" if mirrored else "nearest")
    return middle


def cheapest_path(loss: Floats, price: Floats) -> Ints:
    """The column for each row that minimises loss plus the price of each change (Viterbi)."""
    total, came_from = loss[0].copy(), np.zeros(loss.shape, np.intp)
    for i in range(1, len(loss)):
        changed = total.min() + price[i]
        came_from[i] = np.where(total <= changed, np.arange(len(total)), total.argmin())
        total = np.minimum(total, changed) + loss[i]
    chosen = np.full(len(loss), total.argmin())
    for i in range(len(loss) - 1, 0, -1):
        chosen[i - 1] = came_from[i, chosen[i]]
    return chosen
