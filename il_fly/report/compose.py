"""Chooses what a report shows, and in which order."""

from il_fly.files.text import printable
from il_fly.mission.model import Mission
from il_fly.model.curve import performance
from il_fly.model.model import Model
from il_fly.planning.unflown import first_profile
from il_fly.report import routecharts, trendcharts, words
from il_fly.report.aircraftcharts import aircraft_charts
from il_fly.report.answers import opening
from il_fly.report.content import Chapter, Chart, Map, Report
from il_fly.report.findings import Findings
from il_fly.report.logtable import left_out, log_table
from il_fly.report.maps import flown_trace, planned_trace, tube_map
from il_fly.report.routecharts import Drawn


def compose(found: Findings) -> Report:
    """The report on a folder in which a lap follows the route, or the aircraft is known."""
    mission, known = found.mission, found.known
    aircraft = [_aircraft(found, known)] if known else []
    if mission and found.laps:
        drawn = Drawn.among(mission.line, found.laps)
        sections = [_route(found, mission, drawn), *aircraft, _records(found, drawn)]
    elif mission and known:
        sections = [*aircraft, _unflown_route(mission, known)]
    else:
        sections = aircraft
    return Report(
        name=printable(found.name),
        subject=_subject(found),
        power_source=found.power_source,
        opening=opening(found),
        advice=list(found.advice),
        warnings=list(found.update.warnings) if found.update else [],
        left_out=left_out(found),
        sections=sections,
        table=log_table(found),
        glance=_glance(found, sections[0]),
    )


def _subject(found: Findings) -> str:
    parts = []
    if found.mission:
        tube = found.mission.line.tube
        used = sum(lap.used for lap in found.laps.values())
        laps = words.counted(used, "lap") if used else "No usable lap"
        shape = "a closed" if tube.closed else "an open"
        parts.append(f"{laps} of {shape} route of {tube.length_m:,.0f} m")
    if found.known:
        aircraft = performance(found.known.aircraft)
        logs = words.counted(aircraft.logs, "log")
        parts.append(f"{words.time_flown(aircraft.hours)} in the air, in {logs}")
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
        sentences = [
            f"The last lap took {outlook.last_duration_s:,.0f} s, {outlook.wh_per_km:.1f} Wh/km "
            f"and {outlook.mah_per_km:,.0f} mAh/km.",
            words.planned_wind_sentence(None if changeable else update.model.wind_mps),
        ]
    if len(drawn.laps) < len(found.laps):
        sentences.append(f"Curves are drawn for {len(drawn.laps)} of the {len(found.laps)} laps.")
    charts = [
        *[trendcharts.energy_chart(found)] * any(lap.energy_j for lap in found.laps.values()),
        *trendcharts.wind_chart(found),
        routecharts.speed_chart(drawn, update),
    ]
    return Chapter("The route", sentences, charts, tube_map(line, traces), drawn.colours)


def _unflown_route(mission: Mission, known: Model) -> Chapter:
    first = first_profile(known, mission.line, mission.limits)
    view = tube_map(mission.line, [planned_trace("the first lap", first, known)])
    sentence = "The first lap's speeds come from the aircraft alone, with gentle turns."
    return Chapter("The route", [sentence], [], view)


def _aircraft(found: Findings, known: Model) -> Chapter:
    _, *sentences = words.aircraft_sentences(performance(known.aircraft), found.power_source)
    charts = aircraft_charts(known.aircraft, found.fit, found.power_source)
    winds = [] if found.laps else trendcharts.wind_chart(found)
    return Chapter("The aircraft", [each.strip() for each in sentences], charts + winds)


def _records(found: Findings, drawn: Drawn) -> Chapter:
    charts = [
        routecharts.error_chart(drawn, found.update),
        routecharts.spread_chart(drawn),
        *routecharts.battery_charts(drawn, found.power_source),
        *trendcharts.timing_chart(found.timings_s),
    ]
    return Chapter("Tracking and battery", [], charts, switches=drawn.colours)


def _glance(found: Findings, first: Chapter) -> list[Map | Chart]:
    """The first section's main figures. Winds that differ matter more than the speeds."""
    if first.map is None:
        return list(first.charts[:3])
    winds_differ = found.known and found.known.weather.changeable
    charts = [chart for chart in first.charts if chart.key != "wind" or winds_differ]
    return [first.map, *charts[:2]]
