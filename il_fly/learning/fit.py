"""One regression of power over all samples of all laps.

The curve and the sensor's lag are shared. Each lap has its own gain, tilt and wind, tied to the
lap before by a random walk that may jump. So an old lap keeps teaching the curve after the wind
or the payload has changed, but no longer says what today's are.

A gust from behind raises speed and lowers power at once, so plain least squares would find
speed cheaper than it is. Errors are therefore measured against the motion flown, but weighed
along the motion intended, which no gust touched: an instrumental-variable fit.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from il_fly.arrays import Floats, median, running_total
from il_fly.laps.lap import Lap
from il_fly.learning import power
from il_fly.learning.changes import DRIFT, WIND_MPS, gain_steps, guess_winds
from il_fly.learning.motion import Motion
from il_fly.learning.power import PowerModel
from il_fly.learning.samples import USUAL_LAG_S, Samples

_WIND_STEP_MPS, _WIND_JUMP_MPS = 0.4, 3.0
_TILT_PER_GAIN = -0.8  # a payload weighs on hovering more than on fast flight
_FADE = 0.6  # the weight of a lap against the next
_LAG_SPREAD_S = 0.3
_MIN_NOISE = 0.004
_ROUNDS = 12
_SHARED = len(power.PRIOR_MEAN) + 1  # the coefficients, then the lag
_GAIN, _TILT, _NORTH, _EAST = range(4)


@dataclass(frozen=True, eq=False)
class Fit:
    """The fitted power, for the next lap and for each lap flown."""

    model: PowerModel
    covariance: Floats
    """Of `model.coefficients`."""
    lap_models: tuple[PowerModel, ...]
    steady_laps: int
    """Laps since the wind or the payload last changed."""
    lag_s: float
    noise: float
    """Scatter of the samples about the fit, as a share of power."""
    samples: Samples


def fit_power(laps: Sequence[Lap]) -> Fit:
    """Fit the used laps, which are in the order flown."""
    problem = _Problem(laps)
    for round_ in range(_ROUNDS):
        if problem.improve(round_) < 0.05 and round_ > 2:
            break
    return problem.result()


class _Problem:
    """Gauss-Newton, with the noise and the size of each jump re-estimated as it goes."""

    def __init__(self, laps: Sequence[Lap]) -> None:
        self._samples = samples = Samples(laps)
        self._count, self._length_m = len(laps), laps[0].line.length_m
        self._scale_w = median(samples.power_w)
        self._starts = np.flatnonzero(np.diff(samples.lap, prepend=-1))
        steps_s = np.diff(samples.t_s, prepend=-np.inf)
        self._steps = steps_s / median(steps_s)
        self._mean = np.concatenate([power.PRIOR_MEAN, [USUAL_LAG_S], np.zeros(4 * len(laps))])
        self._x = self._mean.copy()
        self._noise = 0.05
        self._factor = (np.eye(len(self._x)), False)
        self._x[: _SHARED - 1], winds_mps = guess_winds(samples, self._scale_w, self._length_m)
        self._own(self._x)[_NORTH:] = winds_mps.T
        self._now = self._as_intended(self._x)

    def _own(self, x: Floats) -> Floats:
        """Gain, tilt, north and east wind: a row each, with a column for each lap."""
        return x[_SHARED:].reshape(4, self._count)

    def _model(self, x: Floats, gain: float | Floats, own: Floats) -> PowerModel:
        scale_w = self._scale_w * np.exp(gain)
        wind_mps = (own[_NORTH], own[_EAST])
        return PowerModel(x[: _SHARED - 1], self._length_m, scale_w, own[_TILT], wind_mps)

    def _rows_model(self, x: Floats) -> PowerModel:
        own = self._own(x)[:, self._samples.lap]
        return self._model(x, own[_GAIN], own)

    def _as_intended(self, x: Floats) -> tuple[PowerModel, Motion, Floats]:
        model, motion = self._rows_model(x), self._samples.intended(x[_SHARED - 1])
        return model, motion, model(motion)

    def improve(self, round_: int) -> float:
        """Take one step, and return the drop in χ² for each lap."""
        samples, (model, intended, intended_w) = self._samples, self._now
        residual = (samples.power_w - model(samples.motion(self._x[_SHARED - 1]))) / intended_w
        shared, own = self._jacobian(model, intended, intended_w)
        scale, kept, weight = self._weigh(residual, own[:, _NORTH] ** 2 + own[:, _EAST] ** 2)

        def whiten(rows: Floats) -> Floats:
            scaled = rows.T * scale
            scaled[..., 1:] -= kept[1:] * scaled[..., :-1]
            white: Floats = (scaled * weight).T
            return white

        def cost(x: Floats, white: Floats) -> float:
            return float(white @ white + (x - self._mean) @ precision @ (x - self._mean))

        white, precision = whiten(residual), self._renew_prior(round_)
        hessian, gradient = self._normal_equations(whiten(shared), whiten(own), white)
        step = self._solve(hessian + precision, gradient - precision @ (self._x - self._mean))
        before = cost(self._x, white)
        for share in (1.0, 0.4, 0.1):
            x = self._x + share * step
            x[_SHARED - 1] = np.clip(x[_SHARED - 1], -0.5, 2.5)
            then = self._as_intended(x)
            drop = before - cost(x, whiten(residual - then[2] / intended_w + 1))
            if drop > 0:
                self._x, self._now = x, then
                return drop / self._count
        return 0.0

    def _weigh(self, residual: Floats, exposure: Floats) -> tuple[Floats, Floats, Floats]:
        """Each row's inverse spread, how much the row before explains, and its robust weight.

        Gusts add scatter where power is steep in airspeed, which is what `exposure` measures.
        """
        self._noise = 1.48 * median(np.abs(residual))
        squares = np.minimum(residual**2, (5 * self._noise) ** 2)
        centred = exposure - exposure.mean()
        gusts = max(centred @ squares / (centred @ centred + 1e-9), 0.0)
        calm = max(squares.mean() - gusts * exposure.mean(), squares.mean() / 5, _MIN_NOISE**2)
        scale = 1 / np.sqrt(calm + gusts * exposure)
        tame = np.clip(residual * scale, -3, 3)
        memory = np.clip(tame[1:] @ tame[:-1] / (tame @ tame + 1e-12), 0.05, 0.85)
        kept = memory**self._steps
        fresh = np.sqrt(1 - kept * kept)
        white = (residual * scale - kept * np.roll(residual * scale, 1)) / fresh
        return scale, kept, 1 / (fresh * np.sqrt(1 + (white / 4) ** 2))

    def _jacobian(
        self, model: PowerModel, motion: Motion, power_w: Floats
    ) -> tuple[Floats, Floats]:
        """Of log power: by the shared unknowns, and by those of each row's own lap."""
        airspeed_mps = model.airspeed_mps(motion)
        share = model.size_w(airspeed_mps) / power_w
        by_curve = power.features(motion, model.wind_mps, self._length_m).T * share
        by_lag = -np.gradient(np.log(power_w), self._samples.t_s)
        by_wind = (part * share for part in model.by_wind(motion))
        own = np.array([np.ones_like(share), power.tilt_factor(airspeed_mps), *by_wind])
        return np.vstack([by_curve, by_lag]).T, own.T

    def _normal_equations(
        self, shared: Floats, own: Floats, white: Floats
    ) -> tuple[Floats, Floats]:
        """JᵀJ and Jᵀr, using that a row touches only its own lap's unknowns."""
        hessian, gradient = np.zeros((len(self._x),) * 2), np.zeros(len(self._x))
        hessian[:_SHARED, :_SHARED], gradient[:_SHARED] = shared.T @ shared, shared.T @ white
        ends = [*self._starts[1:], len(white)]
        for lap, (first, last) in enumerate(zip(self._starts, ends, strict=True)):
            mine, rows = slice(_SHARED + lap, None, self._count), own[first:last].T
            hessian[mine, mine], gradient[mine] = rows @ rows.T, rows @ white[first:last]
            hessian[mine, :_SHARED] = rows @ shared[first:last]
        hessian[:_SHARED, _SHARED:] = hessian[_SHARED:, :_SHARED].T
        return hessian, gradient

    def _jumps(self) -> tuple[Floats, Floats]:
        """The change of gain beyond drift, and the change of wind, from lap to lap."""
        own = self._own(self._x)
        return gain_steps(own[_GAIN]), np.hypot(*np.diff(own[_NORTH:]))

    def _renew_prior(self, round_: int) -> Floats:
        """Set the prior's mean for the jumps seen so far, and return its inverse covariance."""
        gain, wind_mps = self._jumps()
        self._own(self._mean)[_TILT] = _TILT_PER_GAIN * running_total(gain)
        # Loose at first, so that a real change of wind can show before the walk is tightened.
        wind = _WIND_STEP_MPS**2 + np.maximum(wind_mps**2 / 4, 4.0 if round_ < 2 else 0.0)
        walks = [
            (0.0, 0.004**2 + gain**2, DRIFT**2),
            (0.0, 0.002**2 + (gain / 2) ** 2, 1e-6),
            *[(WIND_MPS**2, wind, 0.2**2)] * 2,
        ]
        precision = np.zeros((len(self._x),) * 2)
        spread = np.append(power.PRIOR_SPREAD, _LAG_SPREAD_S)
        precision[:_SHARED, :_SHARED] = np.diag(spread**-2.0)
        for k, (first, steps, scatter) in enumerate(walks):
            grown = first + running_total(steps)
            block = slice(_SHARED + k * self._count, _SHARED + (k + 1) * self._count)
            covariance = np.minimum.outer(grown, grown) + scatter * np.eye(self._count)
            precision[block, block] = np.linalg.inv(covariance)
        return precision

    def _solve(self, hessian: Floats, gradient: Floats) -> Floats:
        """The Newton step, with coefficients that would cross their bound held at it."""
        room = np.full(len(self._x), -np.inf)
        room[: _SHARED - 1] = power.LOWER_BOUND - self._x[: _SHARED - 1]
        held = np.zeros(len(self._x), bool)
        while True:
            stiff = 1e9 * held
            factor = cho_factor(hessian + np.diag(stiff), check_finite=False)
            if not held.any():
                self._factor = factor  # for the covariance: to be at a bound is not to be known
            pull = gradient + stiff * np.where(held, room, 0)
            step: Floats = cho_solve(factor, pull, check_finite=False)
            crossing = (step < room) & ~held
            if not crossing.any():
                return step
            held |= crossing

    def result(self) -> Fit:
        """The fit as it stands."""
        x, own = self._x, self._own(self._x)
        gain, wind_mps = self._jumps()
        same_load = int(np.flatnonzero(np.append(True, gain != 0))[-1])
        same_wind = int(np.flatnonzero(np.append(True, wind_mps > _WIND_JUMP_MPS))[-1])
        # The prior shrinks each lap's gain, but energies are predicted from the gains as measured.
        predicted_w = self._rows_model(x)(self._samples.motion(x[_SHARED - 1]))
        sums = (np.add.reduceat(w, self._starts) for w in (self._samples.power_w, predicted_w))
        gains = own[_GAIN] + np.log(next(sums) / next(sums))
        # One lap's wind is partly its gusts, which the next will not share.
        steady = own[:, max(same_load, same_wind) :]
        ahead = np.average(steady, 1, _FADE ** np.arange(steady.shape[1])[::-1])
        columns = np.eye(len(x), _SHARED - 1)
        return Fit(
            model=self._model(x, float(gains[same_load:][-10:].mean()), ahead),
            covariance=cho_solve(self._factor, columns)[: _SHARED - 1],
            lap_models=tuple(self._model(x, g, lap) for g, lap in zip(gains, own.T, strict=True)),
            steady_laps=self._count - max(same_load, same_wind),
            lag_s=float(x[_SHARED - 1]),
            noise=self._noise,
            samples=self._samples,
        )
