"""One Newton step, with lower bounds and with terms that must earn their place."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from il_fly.arrays import Bools, Floats, Ints

_STIFF = 1e9
_MOST_TERMS = 8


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
        left = np.diag(hessian) - np.sum(hessian[chosen] * shadow, axis=0)
        gains = (gradient - sizes @ hessian[chosen]) ** 2 / np.maximum(left, 1e-9)
        gains[chosen] = 0
        if gains.max() <= price or len(chosen) == _MOST_TERMS:
            break
        chosen.append(int(gains.argmax()))
    return chosen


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
