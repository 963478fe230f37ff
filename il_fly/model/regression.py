"""One regression of power and tilt over some flights, for the aircraft, the place and each day."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, cho_factor, cho_solve

from il_fly.arrays import Bools, Floats, Ints
from il_fly.logs.laps.flights import LoggedFlight
from il_fly.model import aircraft, place
from il_fly.model.aircraft import Aircraft
from il_fly.model.days import Ties, day_precisions, first_guess, stated_days
from il_fly.model.place import Place
from il_fly.model.signals import DAY_ROWS, WIND, Residuals, signals_of
from il_fly.model.terms import priors

_ROUNDS, _LEAST_ROUNDS, _LOOSE_ROUNDS = 14, 5, 2  # most fits settle in six
_SETTLED = 0.1  # the drop in χ² for each flight at which a round has gained nothing
_SHARES = (1.0, 0.4, 0.1)  # of a step, tried in turn
# Of each term's first spread: how far it may move with each flight, so that old flights fade.
_AGEING = 0.002
# What a term of the place must gain in χ². One lap cannot tell a place from a moment, so the price
# starts doubled; and many laps make every small misfit significant, so it grows with the rows.
_PRICE, _PRICE_A_ROW = 20.0, 0.025
# A term that is missing swells the noise that it is judged by, so at first each is cheaper.
_ON_TRIAL, _TRIAL_ROUNDS = 0.35, 3
_STRONG_MPS = 3.0  # a weaker wind cannot be a place in disguise
_AIRCRAFT = slice(len(aircraft.TERMS))
_PLACE = slice(_AIRCRAFT.stop, _AIRCRAFT.stop + len(place.TERMS))


class _Jacobian(NamedTuple):
    """One signal's rows of J and r, in sigmas."""

    flight: Ints
    columns: Ints
    """The unknowns that `shared` is for."""
    shared: Floats
    own: Floats
    """By each row's own day."""
    white: Floats


def regress(flights: Sequence[LoggedFlight], prior: Aircraft) -> "Regression":
    """The better of two starts, where power alone could take a place for a wind."""
    first = Regression(flights, prior)
    strong = np.hypot(*first.days[WIND]).max() > _STRONG_MPS
    peculiar = first.place.coefficients[place.OPTIONAL].any()
    lapped = any(flight.lap for flight in flights)
    if not lapped or not (strong or peculiar) or first.has_tilt.all():
        return first
    second = Regression(flights, prior, calm=True)

    def cost(found: Regression) -> float:
        whites = (judge.power.noise.whiten(found.power.error) for judge in (first, second))
        return sum(float(white @ white) for white in whites) / 2 + found.penalty

    return min(first, second, key=cost)


class Regression:
    """Gauss-Newton, with the noise and the size of each jump estimated again as it goes.

    The unknowns are the aircraft's terms, the place's, and then the table of days, row by row.
    """

    def __init__(
        self, flights: Sequence[LoggedFlight], prior: Aircraft, calm: bool = False
    ) -> None:
        self._prior, self._count = prior, len(flights)
        self._ties = Ties.of(flights, bool(prior.flights))
        self.stated = stated_days(flights, prior)
        self._signals = signals_of(flights)
        laps = [flight.lap for flight in flights if flight.lap]
        self._length_m = laps[0].line.tube.length_m if laps else None
        rows = sum(len(signal.t_s) for signal in self._signals)
        self._price = max(_PRICE * (1 + 1 / max(len(laps), 1)), _PRICE_A_ROW * rows)

        calm = calm or self._ties.wind_shown < 1
        coefficients, days = first_guess(self._signals, prior, self.stated, calm)
        self._x = np.concatenate([coefficients, np.zeros(len(place.TERMS)), days.ravel()])
        self._mean, self._least = np.zeros(len(self._x)), np.full(len(self._x), -np.inf)
        self._mean[_AIRCRAFT], self._least[_AIRCRAFT] = prior.coefficients, aircraft.LEAST
        self._optional = np.zeros(len(self._x), bool)
        self._optional[_PLACE][place.OPTIONAL] = True
        aged = prior.covariance + np.diag(self._count * (_AGEING * aircraft.PRIOR_SPREAD) ** 2)
        self._lasting = (np.linalg.inv(aged), np.diag(priors(place.TERMS)[1] ** -2.0))

        self.penalty = 0.0
        """What the priors add to χ²."""
        for round_ in range(_ROUNDS):
            if self._improve(round_) < _SETTLED * self._count and round_ + 1 >= _LEAST_ROUNDS:
                break
        self.aircraft, self.place, self.days = self._unpack(self._x)
        self.power = Residuals(self._signals[0], self.aircraft, self.place, self.days)
        """What the fit makes of each power reading."""
        self.has_tilt = np.zeros(self._count, bool)
        """Which flights had a tilt."""
        for signal in self._signals[1:]:
            self.has_tilt[signal.flight] = True

    @cached_property
    def _covariance(self) -> Floats:
        """Of all unknowns. A bound is left out: to be held at one is not to be known."""
        covariance, used = np.zeros(self._hessian.shape), np.ix_(self._used, self._used)
        covariance[used] = np.linalg.inv(self._hessian[used])
        return covariance

    def uncertainty(self) -> tuple[Floats, Floats]:
        """The covariance of the aircraft's terms, and the table of the days' sigmas."""
        sigmas = np.sqrt(np.diag(self._covariance)[_PLACE.stop :])
        return self._covariance[_AIRCRAFT, _AIRCRAFT], sigmas.reshape(DAY_ROWS, -1)

    def without(self, flights: Ints) -> Floats:
        """How the aircraft's terms would move if these flights were left out: one Newton step.

        With their rows J and r, δ = (H − JᵀJ)⁻¹ (g − Jᵀr), in only the unknowns that they touch.
        """
        days = _PLACE.stop + (np.arange(DAY_ROWS)[:, None] * self._count + flights).ravel()
        touched = np.append(self._used[self._used < _PLACE.stop], days)
        information, gradient = np.zeros((len(touched), len(touched))), np.zeros(len(touched))
        for each in self._slopes:
            rows = np.flatnonzero(np.isin(each.flight, flights))
            slopes = np.zeros((_PLACE.stop + len(days), len(rows)))
            slopes[each.columns] = each.shared[:, rows]
            own = each.own[:, None, rows] * (each.flight[rows] == flights[:, None])
            slopes[_PLACE.stop :] = own.reshape(len(days), len(rows))
            slopes = np.vstack([slopes[touched[: -len(days)]], slopes[_PLACE.stop :]])
            information += slopes @ slopes.T
            gradient += slopes @ each.white[rows]
        hessian = np.linalg.inv(self._covariance[np.ix_(touched, touched)]).astype(float)
        start, whole = self._last
        gradient = hessian @ (self._covariance[touched] @ whole) - gradient
        step = _bounded(hessian - information, gradient, (self._least - start)[touched])
        moved: Floats = (start - self._x)[_AIRCRAFT] + step[_AIRCRAFT]
        return moved

    def _unpack(self, x: Floats) -> tuple[Aircraft, Place, Floats]:
        return (
            replace(self._prior, coefficients=x[_AIRCRAFT]),
            Place(self._length_m or 1.0, x[_PLACE]),
            x[_PLACE.stop :].reshape(DAY_ROWS, -1) + self.stated,
        )

    def _improve(self, round_: int) -> float:
        """Take one step, and return the drop in χ²."""
        guess = self._unpack(self._x)
        errors = [Residuals(signal, *guess) for signal in self._signals]
        days = day_precisions(guess[2] - self.stated, self._ties, round_ < _LOOSE_ROUNDS)
        precision = block_diag(*self._lasting, *days)
        self._hessian, gradient = precision.copy(), precision @ (self._mean - self._x)
        self._slopes = [self._add(residuals, self._hessian, gradient) for residuals in errors]
        self._last = self._x, gradient
        price = self._price * (_ON_TRIAL if round_ < _TRIAL_ROUNDS else 1)
        step, self._used = newton_step(
            self._hessian, gradient, self._x, self._least, self._optional, price
        )

        def penalty(x: Floats, terms: Floats | Bools) -> float:
            away = x - self._mean
            return float(away @ precision @ away + price * np.count_nonzero(terms))

        before = self.penalty = penalty(self._x, self._x[self._optional])
        before += sum(float(residuals.white @ residuals.white) for residuals in errors)
        for share in _SHARES:
            x = self._x + share * step
            after = penalty(x, self._optional[self._used])
            guess = self._unpack(x)
            after += sum(residuals.cost(*guess) for residuals in errors)
            if after < before:
                self._x = x
                return before - after
        return 0.0

    def _add(self, residuals: Residuals, hessian: Floats, gradient: Floats) -> _Jacobian:
        """Add JᵀJ and Jᵀr, using that a row touches only its own flight's day."""
        index = np.arange(len(self._x))
        shared, columns = residuals.by_aircraft(), index[_AIRCRAFT][residuals.signal.terms]
        if self._length_m:
            shared = np.vstack([shared, residuals.by_place()])
            columns = np.concatenate([columns, index[_PLACE]])
        hessian[np.ix_(columns, columns)] += shared @ shared.T
        gradient[columns] += shared @ residuals.white

        own, flight = residuals.by_day(), residuals.signal.flight
        cross = np.zeros((len(self._x), len(columns)))
        for first, end in pairwise(_edges(flight)):
            mine, rows = slice(_PLACE.stop + flight[first], None, self._count), own[:, first:end]
            hessian[mine, mine] += rows @ rows.T
            gradient[mine] += rows @ residuals.white[first:end]
            cross[mine] += rows @ shared[:, first:end].T
        hessian[:, columns] += cross
        hessian[columns] += cross.T
        return _Jacobian(flight, columns, shared, own, residuals.white)


def _edges(flight: Ints) -> list[int]:
    """Where each run of one flight's rows starts, and where the last ends."""
    return [*np.flatnonzero(np.diff(flight, prepend=-1)).tolist(), len(flight)]


_STIFF = 1e9  # far above any entry of the Hessian
_MOST_TERMS = 8  # a route has few peculiarities, and more would fit its noise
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
