"""One Newton step, with lower bounds and with terms that must earn their place."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from il_fly.arrays import Bools, Floats, Ints

_STIFF = 1e9
_MOST_TERMS = 8
_TAKEN = 1e-3  # what is left of a term that is already in use is rounding


def newton_step(
    hessian: Floats, gradient: Floats, x: Floats, least: Floats, optional: Bools, price: float
) -> tuple[Floats, Ints]:
    """The step, and the unknowns that are in use after it.

    An `optional` unknown is sent to zero unless it lowers χ² by more than `price`.
    """
    step = np.where(optional, -x, 0.0)
    gradient = gradient - hessian @ step
    used = ~optional
    if optional.any():
        # What the optional terms can still explain once the others have had their turn.
        cross = hessian[np.ix_(used, optional)]
        shadow = cho_solve(_factor(hessian[np.ix_(used, used)]), cross, check_finite=False)
        left = hessian[np.ix_(optional, optional)] - cross.T @ shadow
        chosen = _worth_having(left, gradient[optional] - gradient[used] @ shadow, price)
        used[np.flatnonzero(optional)[chosen]] = True
    step[used] += _bounded(hessian[np.ix_(used, used)], gradient[used], (least - x)[used])
    return step, np.flatnonzero(used)


def _factor(matrix: Floats) -> tuple[Floats, bool]:
    factor: tuple[Floats, bool] = cho_factor(matrix, check_finite=False)
    return factor


def _worth_having(hessian: Floats, gradient: Floats, price: float) -> list[int]:
    """Stepwise regression: take the best term while it pays, and drop any that it makes idle."""
    chosen: list[int] = []
    for _ in range(2 * _MOST_TERMS):
        inverse = np.linalg.inv(hessian[np.ix_(chosen, chosen)])
        sizes, shadow = inverse @ gradient[chosen], inverse @ hessian[chosen]
        losses = sizes**2 / np.diag(inverse)
        if len(chosen) and losses.min() < price:
            del chosen[int(losses.argmin())]
            continue
        left = hessian - hessian[chosen].T @ shadow
        more = _best_addition(left, gradient - sizes @ hessian[chosen], price)
        if not more or len(chosen) >= _MOST_TERMS:
            break
        chosen += more
    return chosen


def _best_addition(hessian: Floats, gradient: Floats, price: float) -> list[int]:
    """The best term or pair that pays. A stretch of shelter takes two, and either alone is idle."""
    own = np.diag(hessian)
    free = own > _TAKEN
    singles = np.where(free, gradient**2 / np.maximum(own, _TAKEN), 0) - price
    # gᵀ H⁻¹ g for every two terms.
    determinant = np.outer(own, own) - hessian**2
    squares = np.outer(gradient**2, own)
    both = squares + squares.T - 2 * np.outer(gradient, gradient) * hessian
    apart = np.outer(free, free) & (determinant > _TAKEN)
    pairs = np.where(apart, both / np.maximum(determinant, _TAKEN), 0) - 2 * price
    if max(singles.max(), pairs.max()) <= 0:
        return []
    if singles.max() >= pairs.max():
        return [int(singles.argmax())]
    return list(divmod(int(pairs.argmax()), len(own)))


def _bounded(hessian: Floats, gradient: Floats, room: Floats) -> Floats:
    """The step, with unknowns that would cross their bound held at it."""
    held = np.zeros(len(room), bool)
    while True:
        stiff = _STIFF * held
        pull = gradient + stiff * np.where(held, room, 0)
        step: Floats = cho_solve(_factor(hessian + np.diag(stiff)), pull, check_finite=False)
        crossing = (step < room) & ~held
        if not crossing.any():
            return step
        held |= crossing
