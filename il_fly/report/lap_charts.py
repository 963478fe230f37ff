"""Charts of the laps: with one curve for each of a few, or one mark for each of all."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from il_fly.arrays import Floats, runs
from il_fly.logs.laps.lap import Lap
from il_fly.logs.laps.track import GAP_S
from il_fly.model.conditions import from_deg
from il_fly.planning import bounds, limiting_causes
from il_fly.planning.forecast import Forecast
from il_fly.planning.update import Update
from il_fly.report import content as c
from il_fly.report import words
from il_fly.report.content import Chart, Series, Span, spread
from il_fly.report.findings import Findings
from il_fly.route.line import Line

ALONG, LAP = "Distance along the line, m", "Lap number"
_ERROR = "Cross-track error, m"
_MOST_LAPS, _LAST_LAPS = 10, 3  # more curves cannot be told apart
_POINTS = 6000  # for each chart, shared among the laps: this keeps the page small enough to mail
_MOST_POINTS, _BINS = 1200, 25  # a point for each pixel of the widest chart
_MOST_BARS = 120  # laps. Beyond that a bar or an arrow is under 4 pixels wide, so dots are drawn
_LIMIT_COLOURS = {
    limiting_causes.ENERGY: c.GREEN,
    bounds.SPEED_LIMIT: c.SKY,
    bounds.TURN: c.ORANGE,
    bounds.TUBE: c.VERMILION,
    bounds.STEP: c.PURPLE,
    bounds.VEHICLE: c.YELLOW,
    bounds.SLOPE: c.BLUE,
    bounds.LEG_LIMIT: c.INK,
    bounds.ENDS: c.GREY,
}


@dataclass(frozen=True, eq=False)
class Drawn:
    """The laps that get curves of their own, by their numbers."""

    line: Line
    laps: dict[int, Lap]

    @classmethod
    def among(cls, line: Line, laps: dict[int, Lap]) -> "Drawn":
        """All of a few. Of many, the last ones and others evenly from the first."""
        older, newest = list(laps)[:-_LAST_LAPS], list(laps)[-_LAST_LAPS:]
        numbers = [older[i] for i in spread(len(older), _MOST_LAPS - _LAST_LAPS)] + newest
        return cls(line, {number: laps[number] for number in numbers})

    @cached_property
    def colours(self) -> dict[int, str]:
        """Each lap's."""
        return dict(zip(self.laps, c.lap_colours(len(self.laps)), strict=True))

    @property
    def points(self) -> int:
        """For each curve."""
        return min(_POINTS // len(self.laps), _MOST_POINTS)

    def curve(self, number: int, what: str, x: Floats, y: Floats, dashed: bool = False) -> Series:
        """One lap's curve. The last is bolder."""
        rows = spread(len(x), self.points)
        width = 0.8 if dashed else 2.0 if number == max(self.laps) else 1.2
        kind: c.Kind = "dashed" if dashed else "line"
        label, colour = f"lap {number} {what}", self.colours[number]
        return Series(label, x[rows], y[rows], colour, kind, number, width=width)


def speed_chart(drawn: Drawn, update: Update | None) -> Chart:
    """Speeds planned and flown, and what limits the next lap's."""
    line, series, spans = drawn.line, [], []
    for number, lap in drawn.laps.items():
        flown = slice(int(np.searchsorted(line.l_m, lap.along_m[-1])) + 1)
        if lap.steered:
            series.append(drawn.curve(number, "v*", line.l_m[flown], lap.v_star_mps[flown], True))
        series.append(drawn.curve(number, "flown", line.l_m[flown], lap.speed_mps[flown]))
    caption = "Solid is what each lap flew, and dashed what it was to fly."
    if update:
        own = update.profile.line
        l_m = own.carry(line.l_m, line)  # a free line is shown at the drawn line's distances
        rows = spread(len(l_m), _MOST_POINTS)
        series.append(Series("next lap", l_m[rows], update.profile.v_mps[rows], c.INK, width=2.0))
        for part in update.stretches:
            from_m, to_m = np.interp((part.from_m, part.to_m), own.l_m, l_m).tolist()
            spans.append(Span(part.limit, from_m, to_m, _LIMIT_COLOURS[part.limit]))
        caption += " The strip shows what limits the next lap."
    title = "Speed along the route" + ", and what limits it" * bool(spans)
    return Chart("speed", title, caption, ALONG, "Speed, m/s", series, spans, wide=True)


def error_chart(drawn: Drawn, update: Update | None) -> Chart:
    """Distance from the drawn legs along the route, beside the wall and the next lap's line."""
    line, series = drawn.line, []
    for number, lap in drawn.laps.items():
        # Each point is the worst of those that it stands for, so that no peak is lost.
        rows = spread(len(lap.along_m), drawn.points)
        worst_m = np.maximum.reduceat(lap.clearance_m[0], rows)
        series.append(drawn.curve(number, "error", lap.along_m[rows], worst_m))
    rows = spread(len(line.l_m), _MOST_POINTS)
    if update:
        own = update.profile.line
        planned_m = line.carry(own.tube.clearance(own.ned_m, own.axis_m)[0], own)
        series.append(Series("next lap's line", line.l_m[rows], planned_m[rows], c.GREEN, "dashed"))
    series.append(Series("wall", line.l_m[rows], line.radius_m[rows], c.INK, width=2.0))
    caption = "From the straight legs, so it includes rounded corners and a free line's own room."
    if not all(lap.steered for lap in drawn.laps.values()):
        caption += " The wall is a limit only for laps that il-fly steers."
    return Chart("error", "Cross-track error", caption, ALONG, _ERROR, series)


def spread_chart(drawn: Drawn) -> Chart:
    """The distribution of that distance."""
    radius_m, series = drawn.line.radius_m, []
    errors_m = {number: lap.clearance_m[0] for number, lap in drawn.laps.items()}
    edges_m = np.linspace(0, max(each.max() for each in (radius_m, *errors_m.values())), _BINS + 1)
    for number, error_m in errors_m.items():
        percent = 100 * np.histogram(error_m, edges_m)[0] / len(error_m)
        series.append(drawn.curve(number, "time", (edges_m[1:] + edges_m[:-1]) / 2, percent))
    up = np.array([0, max(each.y.max() for each in series)])
    series.append(Series("nearest wall", np.full(2, radius_m.min()), up, c.INK, width=2.0))
    caption = "The share of each lap's time at each error."
    return Chart("spread", "Its spread", caption, _ERROR, "Share of the time, %", series)


def battery_charts(drawn: Drawn, source: str) -> list[Chart]:
    """Volts and amps, with the laps end to end; or watts, if the logs hold nothing else."""
    volts, amps, spans, start_s = list[Series](), list[Series](), [], 0.0
    watts = any(lap.flown.power_only for lap in drawn.laps.values())
    for number, lap in drawn.laps.items():
        track = lap.flown
        t_s, end_s = track.battery_t_s - track.t_s[0] + start_s, start_s + track.duration_s
        edges_s = np.concatenate(([start_s], t_s, [end_s]))
        gaps_s = [(edges_s[first], edges_s[last]) for first, last in runs(np.diff(edges_s) > GAP_S)]
        spans += [] if lap.used else [Span("lap not used", start_s, end_s, c.GREY)]
        spans += [Span("gap", *gap_s, c.ORANGE) for gap_s in gaps_s]
        for series, values, what in (
            (volts, track.voltage_v, "volts"),
            (amps, track.power_w if watts else track.current_a, "watts" if watts else "amps"),
        ):
            rows = spread(len(t_s), drawn.points // 2)
            series.append(drawn.curve(number, what, *_broken(t_s[rows], values[rows], gaps_s)))
        start_s = end_s
    clock, caption = "Time in laps, end to end, s", "The time between the laps is left out."
    if watts:
        return [Chart("amps", "Battery power", caption, clock, f"Power, W ({source})", amps, spans)]
    in_volts, in_amps = f"Voltage, V ({source})", f"Current, A ({source})"
    return [
        Chart("volts", "Battery voltage", caption, clock, in_volts, volts, spans, from_zero=False),
        Chart("amps", "Battery current", caption, clock, in_amps, amps, spans),
    ]


def _broken(
    t_s: Floats, values: Floats, gaps_s: list[tuple[float, float]]
) -> tuple[Floats, Floats]:
    """With NaN in each gap, so that no line crosses it."""
    middles_s = [(first_s + last_s) / 2 for first_s, last_s in gaps_s]
    rows = np.searchsorted(t_s, middles_s)
    return np.insert(t_s, rows, middles_s), np.insert(values, rows, np.nan)


def energy_chart(found: Findings) -> Chart:
    """Energy by lap, like for like if their days differed, with the prediction and baselines."""
    rows = found.numbered
    flown_j = {n: row.energy_j for n, row in rows.items() if row.energy_j}
    used_j = {n: energy_j for n, energy_j in flown_j.items() if rows[n].used}
    alike_j = {n: row.like_for_like_j for n, row in rows.items() if row.like_for_like_j}
    few = len(rows) <= _MOST_BARS
    caption = "The whisker is a 90 % interval. A constant speed flies the drawn line."
    if found.days_differ:
        series = [
            *_marks("like for like", alike_j, c.BLUE, "bars" if few else "dots"),
            *_marks("as flown", used_j, c.INK if few else c.GREY, "rings" if few else "cloud"),
        ]
        caption = (
            "Like for like is each lap in the wind and with the load that are planned for, so a "
            f"calm day does not look like learning. {caption}"
        )
    else:
        series = _marks("lap flown", used_j, c.BLUE, "bars" if few else "dots")
    unused_j = {n: energy_j for n, energy_j in flown_j.items() if n not in used_j}
    series += _marks("lap not used", unused_j, c.GREY, "dots")
    if few and any(row.flown_at for row in rows.values()):
        series = [
            replace(s, notes=[words.date(rows[int(n)].flown_at) for n in s.x]) for s in series
        ]
    if found.update:
        series += _predictions(found.update.forecast, max(rows) + 1)
    unit = f"Energy, kJ ({found.power_source})"
    return Chart("energy", "Energy, lap by lap", caption, LAP, unit, series, whole_x=True)


def _marks(label: str, by_lap_j: dict[int, float], colour: str, kind: c.Kind) -> list[Series]:
    if not by_lap_j:
        return []
    numbers, energies_j = np.array(list(by_lap_j.items())).T
    return [Series(label, numbers, energies_j / 1e3, colour, kind, width=1.0)]


def _predictions(ahead: Forecast, number: int) -> list[Series]:
    y, low, high = np.array([[ahead.energy_j], [ahead.low_j], [ahead.high_j]]) / 1e3
    at, across = np.array([number]), np.array([0.5, number + 0.5])
    baselines = (
        (f"at {ahead.cruise_mps:g} m/s", ahead.cruise_j, c.ORANGE),
        (f"best constant, {ahead.constant_mps:.1f} m/s", ahead.constant_j, c.GREEN),
    )
    return [
        Series("next lap (predicted)", at, y, c.BLUE, "hollow", low=low, high=high, width=1.0),
        *(
            Series(f"{label} (predicted)", across, np.full(2, energy_j / 1e3), colour, "dashed")
            for label, energy_j, colour in baselines
        ),
    ]


def wind_chart(found: Findings) -> list[Chart]:
    """Each lap's wind or, with no laps, each log's. None if no wind is known."""
    series = []
    kinds = ((False, "from the aircraft's tilt", c.BLUE), (True, "rough: from power", c.ORANGE))
    for rough, label, colour in kinds:
        winds_mps = {
            number: row.wind_mps
            for number, row in found.numbered.items()
            if row.wind_mps and row.wind_rough == rough
        }
        if winds_mps:
            froms_deg = [from_deg(wind_mps) for wind_mps in winds_mps.values()]
            arrows = Series(
                label,
                np.array(list(winds_mps), float),
                np.array([math.hypot(*wind_mps) for wind_mps in winds_mps.values()]),
                colour,
                "arrows" if len(found.numbered) <= _MOST_BARS else "dots",
                bearing_deg=(np.array(froms_deg) + 180.0) % 360,
                notes=[f"From {bearing_deg:03d}°" for bearing_deg in froms_deg],
            )
            series.append(arrows)
    each, x_label = ("lap", LAP) if found.laps else ("log", "Log number")
    caption = "Each arrow points where the air went, with north up."
    caption *= len(found.numbered) <= _MOST_BARS
    title = f"Wind, {each} by {each}"
    chart = Chart("wind", title, caption, x_label, "Wind, m/s", series, whole_x=True)
    return [chart] if series else []


def timing_chart(update_s: dict[int, float], law_s: dict[int, float]) -> list[Chart]:
    """How long each update took, and the law's own step in it, if any has been timed."""
    series = [
        c.marks(label, list(timings_s), 1e3 * np.array(list(timings_s.values())), colour)
        for label, timings_s, colour in (("update", update_s, c.BLUE), ("the law", law_s, c.ORANGE))
        if timings_s
    ]
    title, caption = "Time for each update", "Fitting and planning, without reading the logs."
    x_label = "Profile for lap number"
    chart = Chart("timing", title, caption, x_label, "Time, ms", series, whole_x=True)
    return [chart] if series else []
