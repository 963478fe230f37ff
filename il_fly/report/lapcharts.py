"""Charts of what was flown."""

from dataclasses import dataclass

import numpy as np

from il_fly.arrays import Floats, runs
from il_fly.laps.lap import Lap
from il_fly.laps.screening import GAP_S
from il_fly.planning import bounds, stretches
from il_fly.planning.update import Lesson
from il_fly.report import content as c
from il_fly.report.content import Chart, Series, Shade, level, spread
from il_fly.tube.line import Line

ALONG = "Distance along the line, m"
_LIMIT_COLOURS = {
    stretches.ENERGY: c.GREEN,
    bounds.SPEED_LIMIT: c.SKY,
    bounds.TURN: c.ORANGE,
    bounds.TUBE: c.VERMILION,
    bounds.STEP: c.PURPLE,
    bounds.VEHICLE: c.YELLOW,
    bounds.SLOPE: c.BLUE,
    bounds.LEG_LIMIT: c.BLUE,
    bounds.ENDS: c.GREY,
}


@dataclass(frozen=True, eq=False)
class Laps:
    """The laps to draw, by the number that the report gives them."""

    line: Line
    by_number: dict[int, Lap]
    colours: dict[int, str]
    points: int
    """For each curve."""
    source: str

    def curve(self, number: int, what: str, x: Floats, y: Floats, dashed: bool = False) -> Series:
        """One lap's curve."""
        rows, last = spread(len(x), self.points), number == max(self.by_number)
        width = (2.0 if last else 1.2) * (0.7 if dashed else 1)
        return Series(
            f"lap {number} {what}",
            x[rows],
            y[rows],
            self.colours[number],
            "dashed" if dashed else "line",
            number,
            width=width,
        )


def energy_chart(laps: Laps, lesson: Lesson | None) -> Chart:
    """Energy by lap, with the baselines and the prediction."""
    series = []
    for used, label, colour in ((True, "lap", c.BLUE), (False, "lap not used", c.GREY)):
        rows = [
            (n, lap.energy_j / 1e3)
            for n, lap in laps.by_number.items()
            if lap.used == used and lap.energy_j
        ]
        if rows:
            numbers, energies_kj = np.array(rows).T
            series.append(Series(label, numbers, energies_kj, colour, "dots" if used else "rings"))
    if lesson:
        ahead, number = lesson.forecast, max(laps.by_number) + 1
        y, low, high = np.array([[ahead.energy_j], [ahead.low_j], [ahead.high_j]]) / 1e3
        series += [
            Series(
                "next lap (predicted)",
                np.array([number]),
                y,
                c.VERMILION,
                "rings",
                low=low,
                high=high,
            ),
            level(
                f"at {ahead.cruise_mps:g} m/s (predicted)",
                ahead.cruise_j / 1e3,
                0.5,
                number + 0.5,
                c.ORANGE,
            ),
            level(
                f"best constant, {ahead.constant_mps:.1f} m/s (predicted)",
                ahead.constant_j / 1e3,
                0.5,
                number + 0.5,
                c.GREEN,
            ),
        ]
    caption = "The whiskers are a 90 % interval. The baselines slow for turns as the limits demand."
    return Chart(
        "energy",
        "Energy by lap",
        caption,
        "Lap number",
        f"Energy, kJ ({laps.source})",
        series,
        whole_x=True,
    )


def speed_chart(laps: Laps, lesson: Lesson | None) -> Chart:
    """v* and the speed flown, shaded by what limits the next profile."""
    l_m, series, shades = laps.line.l_m, [], []
    for number, lap in laps.by_number.items():
        flown = slice(int(np.searchsorted(l_m, lap.along_m[-1])) + 1)
        if lap.plan_mps is not None:
            series.append(laps.curve(number, "v*", l_m[flown], lap.v_star_mps[flown], dashed=True))
        series.append(laps.curve(number, "flown", l_m[flown], lap.speed_mps[flown]))
    if lesson:
        rows = spread(len(l_m), 1500)
        series.append(
            Series("v* for the next lap", l_m[rows], lesson.profile.v_mps[rows], c.INK, width=2.2)
        )
        shades = [
            Shade(s.limit, s.from_m, s.to_m, _LIMIT_COLOURS[s.limit]) for s in lesson.stretches
        ]
    caption = (
        "Each lap's v* is dashed, and its speed flown is solid. Shading shows what limits "
        "the next lap."
    )
    return Chart(
        "speed", "Speed along the route", caption, ALONG, "Speed, m/s", series, shades, wide=True
    )


def tracking_charts(laps: Laps) -> list[Chart]:
    """Cross-track error along the route, and its distribution."""
    line, along, spreads = laps.line, [], []
    top_m = max(
        [line.radius_m.max(), *(lap.clearance_m[0].max() for lap in laps.by_number.values())]
    )
    edges_m = np.linspace(0, top_m, 26)
    for number, lap in laps.by_number.items():
        cross_m = lap.clearance_m[0]
        # Each point is the worst of those that it stands for, so that no peak is lost.
        rows = spread(len(cross_m), laps.points)
        along.append(
            laps.curve(number, "error", lap.along_m[rows], np.maximum.reduceat(cross_m, rows))
        )
        percent = 100 * np.histogram(cross_m, edges_m)[0] / len(cross_m)
        spreads.append(laps.curve(number, "time", (edges_m[1:] + edges_m[:-1]) / 2, percent))
    rows, peak = spread(len(line.l_m), 400), max([1.0, *(s.y.max() for s in spreads)])
    along.append(Series("wall", line.l_m[rows], line.radius_m[rows], c.INK, width=2.2))
    spreads.append(
        Series(
            "nearest wall", np.full(2, line.radius_m.min()), np.array([0, peak]), c.INK, width=2.2
        )
    )
    error = "Cross-track error, m"
    return [
        Chart(
            "error",
            "Cross-track error",
            "From the straight legs, so it includes the rounding of corners.",
            ALONG,
            error,
            along,
        ),
        Chart(
            "spread",
            "Its distribution",
            "The share of each lap's time at each error.",
            error,
            "Share of the time, %",
            spreads,
        ),
    ]


def battery_charts(laps: Laps) -> list[Chart]:
    """Volts and amps, with the laps end to end."""
    volts, amps, shades, start_s = list[Series](), list[Series](), [], 0.0
    for number, lap in laps.by_number.items():
        track = lap.flown
        t_s, end_s = track.battery_t_s - track.t_s[0] + start_s, start_s + track.duration_s
        edges_s = np.concatenate(([start_s], t_s, [end_s]))
        gaps = [(edges_s[first], edges_s[last]) for first, last in runs(np.diff(edges_s) > GAP_S)]
        shades += [Shade("gap", *gap, c.ORANGE) for gap in gaps]
        shades += [] if lap.used else [Shade("lap not used", start_s, end_s, c.GREY)]
        rows = spread(len(t_s), laps.points // 2)
        breaks = np.searchsorted(t_s[rows], [sum(gap) / 2 for gap in gaps])
        x = np.insert(t_s[rows], breaks, [sum(gap) / 2 for gap in gaps])
        for series, values, what in (
            (volts, track.voltage_v, "volts"),
            (amps, track.current_a, "amps"),
        ):
            series.append(laps.curve(number, what, x, np.insert(values[rows], breaks, np.nan)))
        start_s = end_s
    clock, caption = (
        "Time in laps, end to end, s",
        "Hovers and landings between the laps are left out.",
    )
    return [
        Chart(
            "volts",
            "Battery voltage",
            caption,
            clock,
            f"Voltage, V ({laps.source})",
            volts,
            shades,
            from_zero=False,
        ),
        Chart(
            "amps", "Battery current", caption, clock, f"Current, A ({laps.source})", amps, shades
        ),
    ]


def timing_chart(timings_s: dict[int, float]) -> Chart:
    """How long each update took."""
    rows = np.array(sorted(timings_s.items()), float).reshape(-1, 2)
    series = [Series("update", rows[:, 0], 1e3 * rows[:, 1], c.BLUE, "dots")]
    caption = "Fitting and planning, without reading the logs."
    return Chart(
        "timing",
        "Time for each update",
        caption,
        "Profile for lap number",
        "Time, ms",
        series,
        whole_x=True,
    )
