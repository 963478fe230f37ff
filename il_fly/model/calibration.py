"""Ties the fitted curve to the watts of its logs, and checks each log against the others.

The regression finds the curve's shape, and may explain a log's level by its gain or by its load.
Here each log has one level instead: y = log(measured energy / the curve's for that log's own
motion, wind, mass and air). With x the log of its mass against the typical,

    y = a + e x + scatter

`a` walks slowly from log to log, so the newest count most. `e` corrects the theory of mass. They
are found by generalised least squares, whose leave-one-out errors have a closed form.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from il_fly.arrays import Floats, median
from il_fly.logs.laps.flights import LoggedFlight
from il_fly.model.aircraft import CHECKED_LOGS, POWER, TILT, Aircraft
from il_fly.model.days import by_log, log_numbers
from il_fly.model.regression import Regression
from il_fly.model.signals import GAIN, LOAD, MOUNTING, day_of

BELIEF_LOGS = 3
"""How many logs' worth of belief the first guess of the scatter gets."""
_WALK = 0.12  # of the scatter, a log: a lasting change is half learned after six logs
_REMEMBERED_LOGS = 30  # the scatter rests on about this many, since seasons and packs change
_ODD_SIGMAS = 2.0  # a log further out counts less: one real flight in a dozen is 10 % off
_UNWEIGHED = 0.1  # the sigma of the level of a log with no mass, among logs that state theirs
_ROWS_APART = 3  # readings this far apart have independent noise
_FIRST_LOGS = 10  # enough to set the level that later logs are compared with, to 1 %


class Calibration:
    """The level of a batch of logs, against the aircraft that was known before them."""

    def __init__(self, found: Regression, flights: Sequence[LoggedFlight], prior: Aircraft) -> None:
        self._prior, logs = prior, by_log(flights)
        firsts = [flights[log[0]] for log in logs]
        self._masses_kg = np.array([flight.mass_kg or np.nan for flight in firsts])
        self._elevations_m = np.array([flight.elevation_m for flight in firsts], float)
        self._load = float(np.median((found.days - found.stated)[LOAD]))

        days, rows = found.days.copy(), found.power
        days[[GAIN, LOAD]] = found.stated[[GAIN, LOAD]]
        felt = found.place.felt(day_of(days[:, rows.signal.flight]), rows.flown)
        laden = felt._replace(load=felt.load * np.exp(self._load))
        starts = np.flatnonzero(np.diff(log_numbers(flights)[rows.signal.flight], prepend=-1))
        measured, fitted, before, by_term, by_old_term = (
            np.add.reduceat(watts, starts, axis=-1)
            for watts in (
                rows.signal.measured,
                found.aircraft.power_w(rows.flown, laden),
                prior.power_w(rows.flown, felt),
                *(prior.power_by_coefficient_w(rows.flown, day) for day in (laden, felt)),
            )
        )
        # The regression has moved the curve already. Levels are against the prior's.
        self._moved = float(np.log(fitted.sum() / before.sum()))
        level = np.log(measured / fitted) + self._moved
        self._effect: Floats = by_term.sum(axis=1) / fitted.sum()
        self._known2 = float(prior.variance(by_old_term.sum(axis=1) / before.sum()))
        self._x = np.nan_to_num(np.log(self._masses_kg / (prior.mass_kg or 1.0)))
        unweighed = np.isnan(self._masses_kg) & ~np.isnan(self._masses_kg).all()
        noise2 = _ROWS_APART * rows.noise.size**2 / np.diff(starts, append=len(rows.error))
        own2 = noise2 + unweighed * _UNWEIGHED**2

        self.errors = np.full(len(level), np.nan)
        """Of each log's energy from the others: log(measured / predicted). NaN if too few."""
        self._scatter = prior.scatter
        inverse = self._precision(own2)
        if len(level) + len(prior.logs) >= CHECKED_LOGS:
            # Each row holds all the levels as they are about the curve without that row's log.
            moves = [found.without(log)[POWER] for log in logs]
            apart = by_term / fitted - self._effect[:, None]
            others = level - np.array(moves) @ apart
            self.errors = np.sum(inverse * others, axis=1) / np.diag(inverse)
            self._scatter = self._scatter_after(self.errors * np.sqrt(np.diag(inverse)))
        elif len(level) > 1:
            self._scatter = self._scatter_after(inverse @ level / np.sqrt(np.diag(inverse)))
        usual = max(prior.scatter, 1.48 * median(np.abs(np.nan_to_num(self.errors))))
        odd2 = np.maximum(np.nan_to_num(self.errors) ** 2 - (_ODD_SIGMAS * usual) ** 2, 0)
        self._solve(level, self._precision(own2 + odd2))

        first = 0.0 if prior.flights else float(level[:_FIRST_LOGS].mean())
        self._origin = prior.relative_power * np.exp(-first)
        self.relative_power: Floats = self._origin * np.exp(level)
        """Each log's, against the aircraft's first logs."""

    def _walked2(self) -> Floats:
        """The prior variance of `a` at each log."""
        return self._known2 + (_WALK * self._scatter) ** 2 * np.arange(1.0, len(self._x) + 1)

    def _precision(self, own2: Floats) -> Floats:
        """The inverse of the levels' covariance."""
        shared = np.minimum.outer(self._walked2(), self._walked2())
        shared += self._prior.mass_sigma**2 * np.outer(self._x, self._x)
        return np.linalg.inv(shared + np.diag(self._scatter**2 + own2)).astype(float)

    def _scatter_after(self, sigmas: Floats) -> float:
        """From errors that are in sigmas of the scatter as it was."""
        old = BELIEF_LOGS + min(len(self._prior.logs), _REMEMBERED_LOGS)
        new = len(sigmas) - (not self._prior.flights)  # the first log only sets the level
        return float(self._scatter * np.sqrt((old + new * np.mean(sigmas**2)) / (old + new)))

    def _solve(self, level: Floats, inverse: Floats) -> None:
        """The newest `a`, and `e`, at the mass where their errors are independent."""
        walked2, exponent2 = self._walked2(), self._prior.mass_sigma**2
        cross = np.array([walked2, exponent2 * self._x])
        covariance = np.diag([walked2[-1], exponent2]) - cross @ inverse @ cross.T
        self._level, self._exponent = (cross @ inverse @ level).tolist()
        self._exponent_sigma = float(np.sqrt(covariance[1, 1]))
        weighed = self._x[~np.isnan(self._masses_kg)]
        bounds = weighed.min(initial=0), weighed.max(initial=0)
        self._typical_x = float(np.clip(-covariance[0, 1] / covariance[1, 1], *bounds))
        at = np.array([1, self._typical_x])
        self._level2 = float(at @ covariance @ at)

    def typical(self, fitted: Aircraft, days: Floats) -> tuple[Aircraft, Floats]:
        """The aircraft as on a typical flight, and the table of days against that."""
        mass_kg = fitted.mass_kg and fitted.mass_kg * float(np.exp(self._typical_x))
        heights_m = self._elevations_m[~np.isnan(self._elevations_m)]
        elevation_m = median(heights_m) if len(heights_m) else fitted.elevation_m
        stated, level = fitted.day(mass_kg, elevation_m), self._level
        level += self._exponent * self._typical_x
        usual = np.zeros(len(days))
        usual[GAIN] = np.log(stated.gain) + level - self._moved
        usual[LOAD] = np.log(stated.load) + self._load
        usual[MOUNTING] = days[MOUNTING, -1]
        coefficients = fitted.coefficients.copy()
        coefficients[TILT][-2:] += usual[MOUNTING]

        # However uncertain each term, power as it was flown is known as well as the level is:
        # with m the terms' mean effect on log power, δc ← (1 − c mᵀ) δc + c δ(level).
        mean, size = np.zeros((2, len(coefficients)))
        size[POWER] = coefficients[POWER]
        mean[POWER] = self._effect / (self._effect @ size[POWER])
        pinned = np.eye(len(size)) - np.outer(size, mean)
        aircraft = replace(
            fitted,
            scale_w=float(fitted.scale_w * np.exp(usual[GAIN])),
            usual_load=float(fitted.usual_load * np.exp(usual[LOAD])),
            coefficients=coefficients,
            covariance=pinned @ fitted.covariance @ pinned.T + np.outer(size, size) * self._level2,
            scatter=self._scatter,
            mass_kg=mass_kg,
            mass_exponent=fitted.mass_exponent + self._exponent,
            mass_sigma=self._exponent_sigma,
            elevation_m=elevation_m,
            relative_power=float(self._origin * np.exp(level)),
        )
        return aircraft, days - usual[:, None]
