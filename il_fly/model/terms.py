"""What every fitted term declares."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from il_fly.arrays import Floats


class Term(NamedTuple):
    """A fitted coefficient, and what is believed of it before any flight."""

    name: str
    mean: float
    spread: float
    least: float = -np.inf


def priors(terms: Sequence[Term]) -> tuple[Floats, Floats, Floats]:
    """The means, the spreads and the lower bounds."""
    mean, spread, least = np.array([term[1:] for term in terms]).T
    return mean, spread, least
