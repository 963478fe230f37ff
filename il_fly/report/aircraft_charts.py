"""Charts of the aircraft: level flight against airspeed, its own error, its pack, and its age."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from il_fly.arrays import Floats
from il_fly.files.text import printable
from il_fly.model.aircraft import (
    AIRSPEED_STEP_MPS,
    AIRSPEEDS_MPS,
    TILT,
    Aircraft,
    Z,
    curve_w,
    performance,
)
from il_fly.model.fit import Fit, steady_readings
from il_fly.model.history import LogRecord, changes
from il_fly.model.motion import Motion
from il_fly.model.terms import Day
from il_fly.report import content as c
from il_fly.report import words
from il_fly.report.content import Chart, Series, Span, spread
from il_fly.report.words import HOVER_MPS
from il_fly.units import G_MPS2

_AIRSPEED, _FIT = "Airspeed, m/s", "fit, with its 90 % band"
_POINTS, _READINGS = 80, 1200  # a smooth curve, and a cloud that keeps the page small
_TREND_LOGS, _DATES = 5, 5  # fewer logs show no trend, and more dates do not fit
_NAMED_LOGS = 300  # more are drawn as a cloud, which has no names to point at
_SLOW_SHARE = 0.25  # of the fastest speed: below it J/m soars, and would flatten the rest
_BEYOND_MPS = 1.0  # readings further above the speeds covered are gusts or glitches


def curve_charts(aircraft: Aircraft, fit: Fit | None, source: str) -> list[Chart]:
    """Power, energy per metre, drag if it is known, and the speeds that they rest on."""
    curve = _Curve(aircraft, fit)
    return [
        curve.power_chart(source),
        curve.cost_chart(source),
        *([_drag_chart(aircraft)] if aircraft.knows_drag else []),
        _coverage_chart(aircraft),
    ]


class _Curve:
    """The fitted power with its uncertainty and its readings, which is never drawn beyond them."""

    def __init__(self, aircraft: Aircraft, fit: Fit | None) -> None:
        self._aircraft, self._best = aircraft, performance(aircraft)
        self._top_mps = max(aircraft.top_mps, HOVER_MPS)
        self._flown_mps, self._flown_w = steady_readings(fit)[1:] if fit else np.zeros((2, 0))

    def power_chart(self, source: str) -> Chart:
        """Watts, with both best speeds."""
        series = [*self._series(0.0, per_metre=False), self._endurance(), self._range(False)]
        caption = (
            "Level flight in calm air. Readings are from near-steady flight, with each flight's "
            "wind and load taken out."
        )
        title, unit = "Power against airspeed", f"Power, W ({source})"
        spans = _covered(self._aircraft)
        return Chart("power", title, caption, _AIRSPEED, unit, series, spans, from_zero=False)

    def cost_chart(self, source: str) -> Chart:
        """Joules for each metre, whose least is the most range."""
        series = [*self._series(_SLOW_SHARE * self._top_mps, per_metre=True), self._range(True)]
        caption = (
            "The lowest point is the speed that goes furthest."
            if self._best.range_mps
            else "It has not been seen to rise again, so the best speed may lie further on."
        )
        return Chart("cost", "Energy per metre", caption, _AIRSPEED, f"J/m ({source})", series)

    def _series(self, from_mps: float, per_metre: bool) -> list[Series]:
        rows = np.flatnonzero(
            (self._flown_mps >= from_mps) & (self._flown_mps < self._top_mps + _BEYOND_MPS)
        )
        rows = rows[spread(len(rows), _READINGS)]
        flown_mps, speed_mps = self._flown_mps[rows], np.linspace(from_mps, self._top_mps, _POINTS)
        flown = self._flown_w[rows] / (flown_mps if per_metre else 1)
        y, margin = np.array(curve_w(self._aircraft, speed_mps)) / (speed_mps if per_metre else 1)
        readings = Series("readings", flown_mps, flown, c.SKY, "cloud")
        fitted = Series(_FIT, speed_mps, y, c.INK, low=y - margin, high=y + margin, width=2.2)
        return [readings, fitted] if len(rows) else [fitted]

    def _range(self, per_metre: bool) -> Series:
        return self._mark("most range", self._best.range_mps, c.VERMILION, per_metre)

    def _endurance(self) -> Series:
        return self._mark("longest endurance", self._best.endurance_mps, c.GREEN, False)

    def _mark(self, what: str, best_mps: float | None, colour: str, per_metre: bool) -> Series:
        """A dot at a best speed, or a ring at the end of a curve that is still falling."""
        at_mps = np.array([self._top_mps if best_mps is None else best_mps])
        y = curve_w(self._aircraft, at_mps)[0] / (at_mps if per_metre else 1)
        if best_mps is None:
            return Series(f"{what}: {at_mps[0]:g} m/s or more", at_mps, y, colour, "rings")
        speed = "in a hover" if best_mps < HOVER_MPS else f"{best_mps:.1f} m/s"
        return Series(f"{what}: {speed}", at_mps, y, colour, "dots")


def _covered(aircraft: Aircraft) -> list[Span]:
    slowest_mps, fastest_mps = aircraft.covered_mps
    label = f"the logs cover {slowest_mps:g} to {fastest_mps:g} m/s"
    return [Span(label, slowest_mps, fastest_mps, c.SKY)]


def _drag_chart(aircraft: Aircraft) -> Chart:
    speed_mps = np.linspace(0, max(aircraft.top_mps, HOVER_MPS), _POINTS)
    no_nose = np.zeros(_POINTS, complex)
    change = aircraft.tilt_by_coefficient(Motion.level(speed_mps), no_nose, Day()).real
    drag_mps2 = aircraft.drag_mps2(speed_mps)
    margin_mps2 = Z * np.sqrt(aircraft.variance(change, TILT))
    y, low, high = (_tilt_deg(drag_mps2 + side * margin_mps2) for side in (0, -1, 1))
    return Chart(
        "drag",
        "Drag against airspeed",
        "The tilt that holds each airspeed. It is how the aircraft feels the wind.",
        _AIRSPEED,
        "Tilt against drag, °",
        [Series(_FIT, speed_mps, y, c.INK, low=low, high=high, width=2.2)],
    )


def _tilt_deg(tilt_mps2: Floats) -> Floats:
    return np.degrees(np.arctan(tilt_mps2 / G_MPS2))


def _coverage_chart(aircraft: Aircraft) -> Chart:
    shown = aircraft.top_mps + _BEYOND_MPS >= AIRSPEEDS_MPS
    speed_mps, seconds = AIRSPEEDS_MPS[shown], aircraft.seconds[shown]
    bars = Series("time flown", speed_mps, seconds / 60, c.SKY, "bars", width=AIRSPEED_STEP_MPS)
    caption = "The curves are surest where the aircraft has flown longest."
    return Chart("covered", "Speeds that the logs cover", caption, _AIRSPEED, "Time, min", [bars])


def self_check_chart(records: Sequence[LogRecord], source: str) -> list[Chart]:
    """Each log's energy as predicted from the others, against what it measured."""
    checked = [record for record in records if record.predicted_j]
    if not checked:
        return []
    measured, predicted = np.array([(r.measured_j, r.predicted_j) for r in checked]).T / 1e3
    ends = np.array([min(measured.min(), predicted.min()), max(measured.max(), predicted.max())])
    ends += np.array([-0.03, 0.03]) * ends
    notes = [f"{printable(r.file)}: {r.error_percent:+.1f} %" for r in checked]
    series = [
        Series("exact, and 5 % out", ends, ends, c.GREY, "dashed", None, 0.95 * ends, 1.05 * ends),
        _per_log("a flight", measured, predicted, notes),
    ]
    title = "Predicted against measured" if source == "measured" else "Predicted against logged"
    caption = "Each flight's energy is predicted from the other logs, given its motion and wind."
    in_log, foreseen = f"Energy in its log, kJ ({source})", "Predicted, kJ"
    return [Chart("check", title, caption, in_log, foreseen, series, from_zero=False)]


def _per_log(label: str, x: Floats, y: Floats, notes: list[str]) -> Series:
    if len(x) > _NAMED_LOGS:
        return Series(label, x, y, c.BLUE, "cloud")
    return Series(label, x, y, c.BLUE, "dots", notes=notes)


def pack_chart(aircraft: Aircraft, empty_cell_v: float, source: str) -> list[Chart]:
    """A cell's voltage against the charge used, in each recent discharge."""
    discharges = aircraft.pack.discharges
    if not discharges:
        return []
    used_mah = np.array([each.used_mah for each in discharges])
    rest_v = np.array([(each.start_v, each.middle_v, each.end_v, np.nan) for each in discharges])
    along_mah = np.outer(used_mah, (0, 0.5, 1, 1))
    lowest_v = [each.lowest_cell_v for each in discharges]
    series = [
        Series("without its sag", along_mah.ravel(), rest_v.ravel(), c.SKY, width=1.2),
        c.marks("lowest under load", used_mah, lowest_v, c.BLUE),
        c.marks("empty", [0, used_mah.max()], [empty_cell_v] * 2, c.VERMILION, "dashed"),
    ]
    caption = f"One line for each recent discharge, of {aircraft.pack.cells} cells in series."
    volts = f"Cell voltage, V ({source})"
    return [Chart("pack", "The pack", caption, "Charge used, mAh", volts, series, from_zero=False)]


def ageing_charts(
    records: Sequence[LogRecord], flown_at: Mapping[str, str], source: str
) -> list[Chart]:
    """The aircraft's cost and the pack's capacity, log by log, with the changes that were found."""
    dates = [words.date(flown_at.get(record.file)) for record in records]
    power, by_voltage, by_gauge = (
        np.array([(r.relative_power, r.capacity_mah, r.gauge_mah) for r in records], float)
        .reshape(-1, 3)
        .T
    )
    gauged = np.isfinite(by_gauge).sum() > np.isfinite(by_voltage).sum()
    told_by = "the autopilot's percentage" if gauged else "its voltage"
    trends = {
        "power": (
            100 * power,
            "What the aircraft costs, over time",
            f"Power, % of the first logs' ({source})",
            "At like motion, wind, stated mass and air. A chipped propeller shows here first.",
        ),
        "pack": (
            by_gauge if gauged else by_voltage,
            "What the pack holds, over time",
            f"Capacity, mAh ({source})",
            f"By the fall of {told_by}. A short flight gives only a rough figure.",
        ),
    }
    charts, found, ticks = [], changes(records), _date_ticks(dates)
    for kind, (values, title, y_label, caption) in trends.items():
        rows = np.flatnonzero(np.isfinite(values))
        if len(rows) < _TREND_LOGS:
            continue
        notes = [
            f"{printable(records[row].file)}, {dates[row]}".removesuffix(", -")
            for row in rows.tolist()
        ]
        series = [_per_log("a flight", (rows + 1).astype(float), values[rows], notes)]
        span = (np.nanmin(values), np.nanmax(values))
        for change in (change for change in found if change.kind == kind):
            label = f"{change.percent:.0f} % {'more' if kind == 'power' else 'less'} from here"
            series.append(c.marks(label, [change.index + 1] * 2, span, c.VERMILION, "dashed"))
        x_label = "Logs in the order flown" + ", with dates in UTC" * bool(ticks)
        chart = Chart(f"{kind}-age", title, caption, x_label, y_label, series, whole_x=True)
        charts.append(replace(chart, from_zero=kind == "pack", ticks=ticks))
    return charts


def _date_ticks(dates: list[str]) -> list[tuple[float, str]]:
    """Days, at a few logs; or times, if all were flown on one day."""
    known = [(number, date) for number, date in enumerate(dates, 1) if date != "-"]
    part = slice(11, None) if len({date[:10] for _, date in known}) == 1 else slice(10)
    shown = (known[k] for k in spread(len(known), 2 * _DATES + 1)[1::2])
    return [(number, date[part]) for number, date in shown]
