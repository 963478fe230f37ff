"""Charts with one mark for each lap."""

import math

import numpy as np

from il_fly.model.wind import from_deg
from il_fly.planning.forecast import Forecast
from il_fly.report import content as c
from il_fly.report.content import Chart, Series
from il_fly.report.findings import Findings

_LAP = "Lap number"


def energy_chart(found: Findings) -> Chart:
    """Energy by lap, like for like if their days differed, with the prediction and baselines."""
    flown_j = {n: lap.energy_j for n, lap in found.laps.items() if lap.energy_j}
    used_j = {n: energy_j for n, energy_j in flown_j.items() if found.laps[n].used}
    caption = "The whisker is a 90 % interval. A constant speed flies the drawn line."
    if found.days_differ:
        series = [
            *_marks("like for like", found.alike_j, c.BLUE, "bars"),
            *_marks("as flown", used_j, c.INK, "rings"),
        ]
        caption = (
            "Each bar is its lap in the wind and with the load that are planned for, so a calm "
            f"day does not look like learning. {caption}"
        )
    else:
        series = _marks("lap flown", used_j, c.BLUE, "bars")
    unused_j = {n: energy_j for n, energy_j in flown_j.items() if n not in used_j}
    series += _marks("lap not used", unused_j, c.GREY, "dots")
    if found.update:
        series += _predictions(found.update.forecast, max(found.laps) + 1)
    unit = f"Energy, kJ ({found.power_source})"
    return Chart("energy", "Energy, lap by lap", caption, _LAP, unit, series, whole_x=True)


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
    kinds = ((False, "from the aircraft's lean", c.BLUE), (True, "rough: from power", c.ORANGE))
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
                "arrows",
                bearing_deg=(np.array(froms_deg) + 180.0) % 360,
                notes=[f"From {bearing_deg:03d}°" for bearing_deg in froms_deg],
            )
            series.append(arrows)
    each, x_label = ("lap", _LAP) if found.laps else ("log", "Log number")
    caption = "Each arrow points where the air went, with north up."
    title = f"Wind, {each} by {each}"
    chart = Chart("wind", title, caption, x_label, "Wind, m/s", series, whole_x=True)
    return [chart] if series else []


def timing_chart(timings_s: dict[int, float]) -> list[Chart]:
    """How long each update took, if any has been timed."""
    numbers, seconds = np.array(sorted(timings_s.items()), float).reshape(-1, 2).T
    chart = Chart(
        "timing",
        "Time for each update",
        "Fitting and planning, without reading the logs.",
        "Profile for lap number",
        "Time, ms",
        [Series("update", numbers, 1e3 * seconds, c.BLUE, "dots")],
        whole_x=True,
    )
    return [chart] if timings_s else []
