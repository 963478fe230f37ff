"""Gathers a report's content."""

from il_fly.files.text import printable
from il_fly.laps.lap import Lap
from il_fly.logbook.laps import Logbook
from il_fly.mission.model import Mission
from il_fly.planning.summary import Outlook, outlook_of, summarise
from il_fly.planning.update import Lesson
from il_fly.report import lapcharts, words
from il_fly.report.content import GREY, LapSwitch, Report, lap_colours
from il_fly.report.fitcharts import power_charts
from il_fly.report.maps import flown_map

_POINTS = 12_000  # for each chart, shared among the laps: this keeps the page small enough to mail


def compose(
    mission: Mission, logbook: Logbook, lesson: Lesson | None, timings_s: dict[int, float]
) -> Report:
    """The report on a folder in which at least one lap follows the route."""
    drawn = dict(enumerate((lap for lap in logbook.laps if lap.l_m is not None), 1))
    colours = dict(zip(drawn, lap_colours(len(drawn)), strict=True))
    points = min(max(_POINTS // len(drawn), 60), 1500)
    laps = lapcharts.Laps(mission.line, drawn, colours, points, logbook.power_source)
    headline, figures, sentences = "No lap can be learned from yet.", [], []
    if lesson:
        outlook = outlook_of(lesson, logbook.laps, mission.battery.usable_mah)
        headline = words.headline(outlook, sum(lap.used for lap in logbook.laps))
        figures = _figures(outlook, lesson.converged)
        sentences = [
            *words.prediction_sentences(outlook),
            words.convergence_sentence(lesson.converged),
            *lesson.warnings,
        ]
    switches = [_switch(number, lap, colours[number]) for number, lap in drawn.items()]
    return Report(
        name=printable(mission.name),
        headline=headline,
        source=words.source_sentence(logbook.power_source),
        figures=figures,
        sentences=sentences,
        laps=switches + [_switch(0, lap, GREY) for lap in logbook.laps if lap.l_m is None],
        map=flown_map(mission.line, drawn, points),
        charts=[
            lapcharts.energy_chart(laps, lesson),
            lapcharts.speed_chart(laps, lesson),
            *(power_charts(laps, lesson.fit) if lesson else ()),
            *lapcharts.tracking_charts(laps),
            *lapcharts.battery_charts(laps),
            lapcharts.timing_chart(timings_s),
        ],
    )


def _figures(outlook: Outlook, converged: bool) -> list[tuple[str, str]]:
    figures = [
        (
            words.change(outlook.predicted_saving_vs_cruise_percent),
            f"energy than at {outlook.cruise_mps:g} m/s (predicted)",
        ),
        (f"{outlook.wh_per_km:.1f} Wh/km", f"and {outlook.mah_per_km:.0f} mAh/km on the last lap"),
        (f"{outlook.last_duration_s:.0f} s", "for the last lap"),
    ]
    if outlook.laps_per_battery is not None:
        figures.append(
            (f"{int(outlook.laps_per_battery)} laps", "for each battery, above the reserve")
        )
    return [
        *figures,
        ("Converged", "(more laps change little)")
        if converged
        else ("Still learning", "(fly the next lap)"),
    ]


def _switch(number: int, lap: Lap, colour: str) -> LapSwitch:
    summary = summarise(lap)
    cells = (
        printable(lap.file),
        words.figure(summary.energy_j and summary.energy_j / 1e3, 2),
        words.figure(summary.duration_s, 1),
        words.figure(summary.max_cross_track_m, 2),
    )
    notes = [f"Not used: {lap.reason}."] if lap.reason else []
    return LapSwitch(number, colour, cells, printable(" ".join([*notes, *lap.remarks])))
