"""Charts of power against speed, with the fit."""

import numpy as np

from il_fly.learning.curve import curve_w, performance, steady_readings
from il_fly.learning.fit import Fit
from il_fly.report import content as c
from il_fly.report.content import Chart, Series, spread
from il_fly.report.lapcharts import Laps

_SLOWEST_MPS = 2.0


def power_charts(laps: Laps, fit: Fit) -> list[Chart]:
    """Watts, and joules for each metre, against airspeed."""
    flight, flown_mps, flown_w = steady_readings(fit)
    top_mps, range_mps = max(fit.aircraft.top_mps, 1.0), performance(fit.aircraft).range_mps
    slowest_mps = min(_SLOWEST_MPS, top_mps / 2)
    speed_mps = np.linspace(slowest_mps, top_mps, 60)
    power_w, margin_w = curve_w(fit.aircraft, speed_mps)
    best = int(np.abs(speed_mps - (range_mps or top_mps)).argmin())
    label = f"best speed, {speed_mps[best]:.1f} m/s" + ("" if range_mps else " or more")
    charts = []
    for key, title, unit, order in (
        ("power", "Power", "W", 0),
        ("cost", "Energy per metre", "J/m", 1),
    ):
        series = []
        for number, lap in ((n, lap) for n, lap in laps.by_number.items() if lap.used):
            rows = np.flatnonzero((flight == fit.index(lap)) & (flown_mps > slowest_mps))
            rows = rows[spread(len(rows), laps.points // 5)]
            y = flown_w[rows] / flown_mps[rows] ** order
            series.append(
                Series(f"lap {number}", flown_mps[rows], y, laps.colours[number], "cloud", number)
            )
        y, low, high = ((power_w + side * margin_w) / speed_mps**order for side in (0, -1, 1))
        series.append(
            Series("fit, with 90 % band", speed_mps, y, c.INK, low=low, high=high, width=2.2)
        )
        series.append(Series(label, speed_mps[[best]], y[[best]], c.GREEN, "dots"))
        caption = "Dots are readings in near-steady flight. The fit is for level flight."
        y_label = f"{title}, {unit} ({laps.source})"
        charts.append(
            Chart(key, f"{title} against speed", caption, "Airspeed, m/s", y_label, series)
        )
    return charts
