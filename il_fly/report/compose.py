"""Chooses what a report shows, and in which order: of one folder, or of several side by side."""

from collections.abc import Mapping
from itertools import cycle

import numpy as np

from il_fly.arrays import Floats
from il_fly.files.numbers import counted
from il_fly.files.text import printable
from il_fly.logs.folder import method_in
from il_fly.logs.profiles import read_timings
from il_fly.mission.model import Mission
from il_fly.model.aircraft import performance
from il_fly.model.model import Model
from il_fly.model.pack import EMPTY_CELL_V
from il_fly.planning.summary import differences
from il_fly.planning.unflown import first_profile
from il_fly.report import aircraft_charts, lap_charts, words
from il_fly.report import content as c
from il_fly.report.answers import battery_sentence, opening
from il_fly.report.content import Answer, Chapter, Chart, Map, Opening, Report, Row, Series, Table
from il_fly.report.findings import Findings, left_out, log_table
from il_fly.report.flight_charts import charge_chart, trade_off_chart
from il_fly.report.lap_charts import ALONG, LAP, Drawn
from il_fly.report.maps import flown_trace, planned_trace, tube_map

_SPEED_POINTS = 1200  # one for each pixel of the widest chart


def compose(found: Findings) -> Report:
    """The report on a folder in which a lap follows the route, or the aircraft is known."""
    mission, model, fitted = found.mission, found.model, found.fitted
    aircraft = [_aircraft(found, model), *_ageing(found)] if model else []
    if mission and found.laps:
        drawn = Drawn.among(mission.line, found.laps)
        route = _route(found, mission, drawn)
        sections = [route, *_flight(found), *aircraft, _records(found, drawn)]
    elif mission and model:
        sections = [*aircraft, _unflown_route(mission, model), *_flight(found)]
    else:
        sections = aircraft
    warnings = [*fitted.changes, *model.warnings] if model else []
    warnings += [*(found.update.warnings if found.update else ()), found.refusal]
    return Report(
        name=printable(found.name),
        subject=_subject(found),
        power_source=found.power_source,
        opening=opening(found),
        advice=list(fitted.advice()) if mission and model else [],
        warnings=[printable(sentence) for sentence in dict.fromkeys(warnings) if sentence],
        left_out=left_out(found),
        sections=sections,
        table=log_table(found),
        glance=_glance(found, sections[0]),
    )


def _subject(found: Findings) -> str:
    parts = []
    if found.mission:
        tube = found.mission.line.tube
        laps = counted(len(found.used), "lap") if found.used else "No usable lap"
        shape = "a closed" if tube.closed else "an open"
        parts.append(f"{laps} of {shape} route of {tube.length_m:,.0f} m")
    if found.model:
        aircraft = performance(found.model.aircraft)
        logs = counted(aircraft.logs, "log")
        parts.append(f"{words.time_flown(aircraft.hours)} in the air, in {logs}")
    if days := sorted(row.flown_at[:10] for row in found.rows if row.flown_at):
        parts.append(" to ".join(dict.fromkeys((days[0], days[-1]))))
    return " · ".join(parts)


def _route(found: Findings, mission: Mission, drawn: Drawn) -> Chapter:
    traces = [
        flown_trace(number, lap, found.numbered[number], drawn.points, found.power_source)
        for number, lap in drawn.laps.items()
    ]
    line, sentences = mission.line, []
    if (update := found.update) and (outlook := found.outlook):
        line = update.profile.line
        traces.append(planned_trace("the next lap", update.profile, update.model))
        changeable = update.model.weather.changeable
        use = words.per_kilometre(outlook.wh_per_km, outlook.mah_per_km)
        sentences = [
            f"The last lap took {outlook.last_duration_s:,.0f} s, at {use}.",
            words.planned_wind_sentence(None if changeable else update.model.wind_mps),
        ]
    if len(drawn.laps) < (count := len(found.numbered)):
        sentences.append(f"Curves are drawn for {len(drawn.laps)} of the {count:,} laps.")
    charts = [
        *[lap_charts.energy_chart(found)] * any(row.energy_j for row in found.numbered.values()),
        *lap_charts.wind_chart(found),
        lap_charts.speed_chart(drawn, update),
    ]
    view = tube_map(mission, traces, line=line)
    return Chapter("The route", sentences, charts, view, drawn.colours)


def _unflown_route(mission: Mission, model: Model) -> Chapter:
    first = first_profile(model, mission.line, mission.limits)
    view = tube_map(mission, [planned_trace("the first lap", first, model)])
    sentence = "The first lap's speeds come from the aircraft alone, with gentle turns."
    return Chapter("The route", [sentence], [], view)


def _flight(found: Findings) -> list[Chapter]:
    budget, verdict = found.budget, found.verdict
    if not (budget and verdict):
        return []
    trade = trade_off_chart(budget.energy_against_time(), found.power_source)
    sentences = [battery_sentence(verdict), *verdict.remarks]
    return [Chapter("The whole flight", sentences, [charge_chart(verdict), trade])]


def _aircraft(found: Findings, model: Model) -> Chapter:
    aircraft, source = model.aircraft, found.power_source
    _, *sentences = words.aircraft_sentences(performance(aircraft), source)
    if check := aircraft.self_check:
        sentences.append(
            f"Predicted from the others, a log's energy is {check.mean_error_percent:.1f} % out on "
            f"average, and {check.worst_error_percent:.1f} % at worst."
        )
    empty_cell_v = found.mission.battery.empty_cell_v if found.mission else EMPTY_CELL_V
    charts = [
        *aircraft_charts.curve_charts(aircraft, found.fitted.fit, source),
        *aircraft_charts.self_check_chart(found.fitted.records, source),
        *aircraft_charts.pack_chart(aircraft, empty_cell_v, source),
        *([] if found.laps else lap_charts.wind_chart(found)),
    ]
    return Chapter("The aircraft", [each.strip() for each in sentences], charts)


def _ageing(found: Findings) -> list[Chapter]:
    charts = aircraft_charts.ageing_charts(
        found.fitted.records, found.fitted.flown_at, found.power_source
    )
    return [Chapter("Over time", [], charts)] if charts else []


def _records(found: Findings, drawn: Drawn) -> Chapter:
    folder = found.fitted.folder
    charts = [
        lap_charts.error_chart(drawn, found.update),
        lap_charts.spread_chart(drawn),
        *lap_charts.battery_charts(drawn, found.power_source),
        *lap_charts.timing_chart(read_timings(folder), read_timings(folder, law=True)),
    ]
    return Chapter("Tracking and battery", [], charts, switches=drawn.colours)


def _glance(found: Findings, first: Chapter) -> list[Map | Chart]:
    """The first section's main figures. Winds that differ matter more than the speeds."""
    if first.map is None:
        return list(first.charts[:3])
    winds_differ = found.model and found.model.weather.changeable
    charts = [chart for chart in first.charts if chart.key != "wind" or winds_differ]
    return [first.map, *charts[:2]]


def compare(folders: Mapping[str, Findings]) -> Report:
    """Folders of one route, by name, each with a used lap. Energies are as they were flown."""
    sources = dict.fromkeys(found.power_source for found in folders.values())
    source = next(iter(sources)) if len(sources) == 1 else "mixed"
    energy, time, speed, answers, rows, last_j = [], [], [], [], [], {}
    for (name, found), colour in zip(folders.items(), cycle(c.DISTINCT)):
        label, last = _label(name, found, source == "mixed"), found.used[-1]
        figures = [(row.number, row.energy_j, row.duration_s) for row in found.used]
        numbers, joules, seconds = np.array(figures, float).T
        energy += _dotted(label, numbers, joules / 1e3, colour)
        time += _dotted(label, numbers, seconds, colour)
        lap = found.laps[last.number or 0]
        points = c.spread(len(lap.speed_mps), _SPEED_POINTS)
        speed.append(Series(label, lap.line.l_m[points], lap.speed_mps[points], colour))
        last_j[label], saved = joules[-1], 100 * (1 - joules[-1] / joules[0])
        gist = f"on lap {last.number}" + f": {words.against(saved)} its first" * (len(joules) > 1)
        answers.append(Answer(label, words.kilojoules(joules[-1]), gist))
        cells = [joules[0] / 1e3, joules[-1] / 1e3, seconds[-1], last.max_cross_track_m]
        rows.append(Row([str(len(joules)), label, *(words.figure(x, 2) for x in cells)], "", True))

    kilojoules = f"Energy, kJ ({source})"
    charts = [
        Chart(
            "energy",
            "Energy, lap by lap",
            "As flown.",
            LAP,
            kilojoules,
            energy,
            [],
            True,
            wide=True,
        ),
        Chart("speed", "Speed on the last lap", "", ALONG, "Speed, m/s", speed),
        Chart("time", "Time, lap by lap", "", LAP, "Time, s", time, whole_x=True),
    ]
    best, second = sorted(last_j, key=lambda label: last_j[label])[:2]
    ahead = words.against(100 * (1 - last_j[best] / last_j[second]))
    first, *others = folders.values()
    differ = {what for found in others for what in differences(first.used[-1], found.used[-1])}
    warnings = [
        f"The last laps differ in {what}, which the energies include." for what in sorted(differ)
    ]
    headings = ["Laps", "Folder", "First lap, kJ", "Last lap, kJ", "Its time, s", "Cross-track, m"]
    return Report(
        name=printable(first.name),
        subject=f"{len(folders)} folders of one route",
        power_source=source,
        opening=Opening(f"On its last lap, {best} used {ahead} {second}.", answers),
        advice=[],
        warnings=warnings,
        left_out=[
            f"{printable(name)}: {s}" for name, one in folders.items() for s in left_out(one)
        ],
        sections=[Chapter("Side by side", [], charts)],
        table=Table("Folders", headings, rows, ""),
        glance=list(charts),
    )


def _label(name: str, found: Findings, with_source: bool) -> str:
    """With the method that made its last profile, unless that is its name."""
    profiles = list(found.fitted.folder.profiles().values())
    facts = [method_in(profiles[-1]) if profiles else None, with_source and found.power_source]
    said = ", ".join(fact for fact in facts if fact and fact != name)
    return printable(f"{name} ({said})" if said else name)


def _dotted(label: str, x: Floats, y: Floats, colour: str) -> list[Series]:
    return [Series(label, x, y, colour, "dots"), Series(label, x, y, colour, width=2.0)]
