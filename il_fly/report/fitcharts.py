"""Charts of power against speed, with the fit."""

import numpy as np

from il_fly.arrays import Floats, Ints, norm
from il_fly.guidance.limits import Limits
from il_fly.learning.fit import Fit
from il_fly.learning.motion import Motion
from il_fly.report import content as c
from il_fly.report.content import Chart, Series, spread
from il_fly.report.lapcharts import Laps

_STEADY_MPS2, _LEVEL_MPS, _SLOWEST_MPS = 1.5, 0.7, 2.0
_WINDY_MPS = 3.0
_Z = 1.645


def power_charts(laps: Laps, fit: Fit, limits: Limits) -> list[Chart]:
    """Watts, and joules for each metre, against ground speed."""
    motion = fit.samples.motion(fit.lag_s)
    flown_mps = np.hypot(motion.vn_mps, motion.ve_mps)
    steady = (norm(np.column_stack(motion[3:6])) < _STEADY_MPS2) & (
        np.abs(motion.vd_mps) < _LEVEL_MPS
    )
    slowest_mps = min(_SLOWEST_MPS, flown_mps.max() / 2)
    speed_mps = np.linspace(slowest_mps, flown_mps.max() + 1, 60)
    power_w, margin_w = _level_flight(laps, fit, speed_mps, spread(len(laps.line.direction), 24))
    best = int(
        np.where(
            speed_mps <= max(limits.max_mps, slowest_mps), power_w / speed_mps, np.inf
        ).argmin()
    )
    falling = best + 1 == len(speed_mps) or speed_mps[best + 1] > limits.max_mps
    label = f"best speed, {speed_mps[best]:.1f} m/s" + (" or more" if falling else "")
    numbers = [number for number, lap in laps.by_number.items() if lap.used][-len(fit.lap_models) :]
    charts, in_wind = [], _in_wind(laps, fit, speed_mps)
    for key, title, unit, order in (
        ("power", "Power", "W", 0),
        ("cost", "Energy per metre", "J/m", 1),
    ):
        series = []
        for i, number in enumerate(numbers):
            rows = np.flatnonzero(steady & (fit.samples.lap == i) & (flown_mps > slowest_mps))
            rows = rows[spread(len(rows), laps.points // 5)]
            y = fit.samples.power_w[rows] / flown_mps[rows] ** order
            series.append(
                Series(f"lap {number}", flown_mps[rows], y, laps.colours[number], "cloud", number)
            )
        y, low, high = ((power_w + side * margin_w) / speed_mps**order for side in (0, -1, 1))
        series.append(
            Series("fit, with 90 % band", speed_mps, y, c.INK, low=low, high=high, width=2.2)
        )
        series += [
            Series(name, speed_mps, watts / speed_mps**order, colour, "dashed")
            for name, watts, colour in in_wind
        ]
        series.append(Series(label, speed_mps[[best]], y[[best]], c.GREEN, "dots"))
        caption = (
            "Dots are readings in near-steady flight. The fit is for level flight, averaged over "
            "the route's headings."
        )
        y_label = f"{title}, {unit} ({laps.source})"
        charts.append(
            Chart(key, f"{title} against speed", caption, "Ground speed, m/s", y_label, series)
        )
    return charts


def _in_wind(laps: Laps, fit: Fit, speed_mps: Floats) -> list[tuple[str, Floats, str]]:
    """The fit on the route's best and worst headings, if the wind sets those readings apart."""
    helped_mps = laps.line.direction[:, :2] @ np.array(fit.model.wind_mps)
    if np.ptp(helped_mps) < _WINDY_MPS:
        return []
    ends = (("upwind", helped_mps.argmin(), c.ORANGE), ("downwind", helped_mps.argmax(), c.PURPLE))
    return [
        (f"fit, most {way}", _level_flight(laps, fit, speed_mps, np.array([row]))[0], colour)
        for way, row, colour in ends
    ]


def _level_flight(laps: Laps, fit: Fit, speed_mps: Floats, rows: Ints) -> tuple[Floats, Floats]:
    """The fit's mean power on these segments at each speed, and the half-width of its band."""
    heading = np.arctan2(laps.line.direction[rows, 1], laps.line.direction[rows, 0])
    north, east = (np.outer(speed_mps, part(heading)).ravel() for part in (np.cos, np.sin))
    still = np.zeros_like(north)
    motion = Motion(
        north, east, still, still, still, still, np.tile(laps.line.l_m[rows], len(speed_mps))
    )
    change_w = fit.model.sensitivity_w(motion).reshape(len(speed_mps), len(rows), -1).mean(axis=1)
    variance = np.einsum("ij,jk,ik->i", change_w, fit.covariance, change_w)
    return fit.model(motion).reshape(len(speed_mps), -1).mean(axis=1), _Z * np.sqrt(variance)
