"""A whole flight that has not been flown: its map, and charts from arming to touchdown."""

import numpy as np

from il_fly.arrays import Floats, Ints, midpoints, norm, running_total, runs
from il_fly.planning.battery import TradeOff, Verdict, clock
from il_fly.planning.flight import Flight, Phase
from il_fly.planning.whole import WholeFlight
from il_fly.report import content as c
from il_fly.report.content import Chart, Map, Series, Span, Trace, spread
from il_fly.report.maps import SPEED, tube_map

_POINTS = 2500  # for a flight's path: more than a picture has pixels along it
_MOMENTS = 300  # for its charge, which changes smoothly
_MINUTES_FROM_S = 300.0  # shorter flights read better in seconds
_FLOWN = "Distance flown, m"
_PHASE_COLOURS = {
    Phase.TAKE_OFF: c.GREY,
    Phase.WAY_OUT: c.SKY,
    Phase.ROUTE: c.GREEN,
    Phase.WAIT: c.YELLOW,
    Phase.WAY_BACK_ALONG_THE_ROUTE: c.BLUE,
    Phase.WAY_BACK: c.PURPLE,
    Phase.RETURN: c.ORANGE,
    Phase.LANDING: c.INK,
}


def flight_map(whole: WholeFlight, verdict: Verdict | None, also_m: Floats) -> Map:
    """The route by its speed, the ways to it and back, home, and where a limit is broken."""
    flight = whole.flight
    ways = []
    for phase in (Phase.WAY_OUT, Phase.WAY_BACK, Phase.RETURN):
        stretches = (_whole(flight.only(slice(*ends))) for ends in runs(flight.phase == phase))
        colour = _PHASE_COLOURS[phase]
        ways += [way(phase.words, stretch.ned_m, colour, "dashed") for stretch in stretches]
    ways.append(way("home", whole.home_m, c.INK, "dots"))
    ways.append(way("rally point", whole.rally_m, c.GREEN, "rings"))
    if verdict and verdict.turn_back_s:
        moments = verdict.prediction.moments(_MOMENTS)
        there_m = moments.ned_m[moments.t_s.searchsorted(verdict.turn_back_s)]
        ways.append(way("turn back here", there_m, c.VERMILION, "rings"))
    broken_m = np.array([violation.ned_m for violation in whole.broken()])
    ways.append(way("breaks a limit", broken_m, c.ZONE_COLOUR, "crosses"))

    traces = []
    if len(rows := np.flatnonzero(flight.phase == Phase.ROUTE)):
        route = _whole(flight.only(rows[spread(len(rows), _POINTS)]))
        north_m, east_m, _ = route.ned_m.T
        traces = [Trace("the route", None, north_m, east_m, {SPEED: norm(route.v_mps[:, :2])})]
    return tube_map(whole.mission, traces, [each for each in ways if len(each.x)], also_m=also_m)


def _whole(stretch: Flight) -> Flight:
    """With its two ends. A sample stands in the middle of its time, which may be long."""
    stretch = stretch.only(np.r_[0, : len(stretch.seconds), -1])
    for end, side in ((0, -0.5), (-1, 0.5)):
        stretch.ned_m[end] += side * stretch.seconds[end] * stretch.v_mps[end]
    return stretch


def way(label: str, ned_m: Floats, colour: str, kind: c.Kind, width: float = 1.8) -> Series:
    """A path or some places, for a map."""
    north_m, east_m, _ = np.reshape(ned_m, (-1, 3)).T
    rows = spread(len(north_m), _POINTS)
    return Series(label, east_m[rows], north_m[rows], colour, kind, width=width)


def profile_charts(whole: WholeFlight) -> list[Chart]:
    """Height and speed over the ground that is flown. What repeats is drawn once."""
    flight, mission = whole.flight, whole.mission
    rows = spread(len(flight.seconds), _POINTS)
    speed_mps, tube = norm(flight.v_mps[:, :2]), mission.line.tube
    edges_m, axis_m = running_total(speed_mps * flight.seconds), flight.axis_m[rows]
    flown_m, ends_m = midpoints(edges_m)[rows], edges_m[[0, -1]]
    spans = _phase_spans(flight.phase, edges_m)

    heights = [Series("flight", flown_m, -flight.ned_m[rows, 2], c.BLUE)]
    if np.isfinite(axis_m).any():
        legs_m = -np.interp(axis_m, tube.axis_m, tube.ned_m[:, 2])
        radius_m = np.interp(axis_m, tube.axis_m, tube.radius_m)
        walls_m = (legs_m - radius_m, legs_m + radius_m)
        heights.insert(0, Series("tube", flown_m, legs_m, c.GREY, "dashed", None, *walls_m))
    if np.isfinite(ceiling_m := mission.airspace.ceiling_m):
        heights.append(c.marks("ceiling", ends_m, [ceiling_m] * 2, c.ZONE_COLOUR, "dashed"))
    speeds = [
        Series("flight", flown_m, speed_mps[rows], c.BLUE),
        c.marks("speed.max_mps", ends_m, [mission.speed.max_mps] * 2, c.INK, "dashed"),
    ]
    once = ", with repeats drawn once" * bool(flight.times.max() > 1)
    return [
        Chart("height", "Height", "", _FLOWN + once, "Above take-off, m", heights, spans),
        Chart("speed", "Speed", "", _FLOWN + once, "Over the ground, m/s", speeds, spans),
    ]


def charge_chart(verdict: Verdict) -> Chart:
    """The charge along the flight against the reserve; with no capacity, the energy used."""
    found, source = verdict.prediction, verdict.model.power_source
    moments, energy = found.moments(_MOMENTS), found.energy
    unit, unit_s = ("min", 60) if found.duration_s > _MINUTES_FROM_S else ("s", 1)
    t = moments.t_s / unit_s
    used_j = np.outer([energy.energy_j, energy.high_j, energy.low_j], moments.used_j)
    used_j /= energy.energy_j
    label, spans = (
        "predicted",
        _phase_spans(found.flight.phase[moments.sample], t),
    )
    caption, time = (
        f"For {verdict.whole.words.replace('`run`', 'il-fly')}, with a 90 % band.",
        f"Time from arming, {unit}",
    )
    if found.usable_j is None:
        expected, high, low = used_j / 1e3
        series = [Series(label, t, expected, c.BLUE, low=low, high=high, width=2.2)]
        caption += " With battery.capacity_mah, this is the charge that is left."
        used = f"Energy used, kJ ({source})"
        return Chart("charge", "Energy along the flight", caption, time, used, series, spans)

    expected, low, high = found.percent_after(used_j)
    last_percent = float(found.percent_after(found.usable_j))
    reserve = "reserve" if last_percent < found.battery.reserve_percent + 1 else "empty, by voltage"
    series = [
        Series(label, t, expected, c.BLUE, low=low, high=high, width=2.2),
        c.marks(reserve, t[[0, -1]], [last_percent] * 2, c.VERMILION, "dashed"),
    ]
    if back_s := verdict.turn_back_s:
        there = np.interp(back_s, moments.t_s, expected)
        label = f"turn back by {clock(back_s)}"
        series.append(c.marks(label, back_s / unit_s, there, c.VERMILION, "rings"))
    left = f"Charge, % ({source})"
    return Chart("charge", "Charge along the flight", caption, time, left, series, spans)


def trade_off_chart(trade: TradeOff, source: str) -> Chart:
    """The least energy for each lap time, with today's choice."""
    energy_kj, chosen_kj = trade.energy_j / 1e3, trade.chosen_j / 1e3
    chosen = f"today: {trade.chosen_s:,.0f} s"
    series = [
        Series("least energy", trade.duration_s, energy_kj, c.BLUE, width=2.2),
        c.marks(chosen, trade.chosen_s, chosen_kj, c.VERMILION),
    ]
    if trade.deadline_s and trade.deadline_s <= trade.duration_s[-1]:
        span = (energy_kj.min(), energy_kj.max())
        series.append(c.marks("deadline", [trade.deadline_s] * 2, span, c.INK, "dashed"))
    caption = "What a minute costs. The left end is the fastest lap that the limits allow."
    time, energy = "Time for one lap, s", f"Energy, kJ ({source})"
    return Chart("time", "Energy against time", caption, time, energy, series, from_zero=False)


def _phase_spans(phases: Ints, x: Floats) -> list[Span]:
    spans = (
        Span(phase.words, float(x[first]), float(x[min(end, len(x) - 1)]), colour)
        for phase, colour in _PHASE_COLOURS.items()
        for first, end in runs(phases == phase)
    )
    return [span for span in spans if span.end - span.start > 1e-3 * np.ptp(x)]
