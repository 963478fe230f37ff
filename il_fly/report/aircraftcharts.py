"""Charts of the aircraft: level flight in calm air, against airspeed."""

import numpy as np

from il_fly.arrays import Floats
from il_fly.model.aircraft import AIRSPEED_STEP_MPS, AIRSPEEDS_MPS, TILT, Aircraft
from il_fly.model.curve import Z, curve_w, performance, steady_readings
from il_fly.model.day import Day
from il_fly.model.fit import Fit
from il_fly.model.motion import Motion
from il_fly.report import content as c
from il_fly.report.content import Chart, Series, Span, spread
from il_fly.report.words import HOVER_MPS
from il_fly.units import G_MPS2

_AIRSPEED, _FIT = "Airspeed, m/s", "fit, with its 90 % band"
_POINTS, _READINGS = 80, 1200
_SLOW_SHARE = 0.25  # of the fastest speed: below it J/m soars, and would flatten the rest
_BEYOND_MPS = 1.0  # readings further above the speeds covered are gusts or glitches


def aircraft_charts(aircraft: Aircraft, fit: Fit | None, source: str) -> list[Chart]:
    """Power, energy per metre, drag if it is known, and the speeds that they rest on."""
    curve = _Curve(aircraft, fit)
    return [
        curve.power_chart(source),
        curve.cost_chart(source),
        *([_drag_chart(aircraft)] if aircraft.knows_drag else []),
        _coverage_chart(aircraft),
    ]


class _Curve:
    """The fitted power with its doubt and its readings, which is never drawn beyond them."""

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
