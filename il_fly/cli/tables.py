"""Laps and what they taught, for the terminal."""

from collections import defaultdict
from collections.abc import Sequence

from rich import box
from rich.table import Table

from il_fly.cli.output import console, say
from il_fly.files.numbers import counted, listed, span
from il_fly.files.text import printable
from il_fly.learning.next_lap import Learned
from il_fly.planning.limiting_causes import Stretch
from il_fly.planning.summary import LapSummary
from il_fly.report import words

_PLACES_SHOWN = 4
_ROWS_SHOWN, _NOTES_SHOWN = 30, 30  # a screen of each


def show_laps(laps: Sequence[LapSummary], power_source: str) -> None:
    """A table of the recent laps or logs, and why any was left out."""
    recent = laps[-_ROWS_SHOWN:]
    first_j = next((lap.energy_j for lap in laps if lap.used), None)
    console().print(_table(recent, first_j, power_source))
    if len(recent) < len(laps):
        say(f"These are the last {len(recent)} of {len(laps):,}. --json lists all.")
    if any(lap.wind_mps and lap.wind_rough for lap in recent):
        say(words.ROUGH_WIND)
    notes: dict[str, None] = {}
    for lap in laps:
        notes |= {f"{lap.file} is not used: {lap.reason}.": None} if lap.reason else {}
        notes |= dict.fromkeys(f"{lap.file}: {remark}" for remark in lap.remarks)
    if len(notes) > _NOTES_SHOWN:
        say(f"{len(notes) - _NOTES_SHOWN:,} remarks on earlier logs are in --json.", style="yellow")
    for note in list(notes)[-_NOTES_SHOWN:]:
        say(note, style="yellow")


def _table(laps: Sequence[LapSummary], first_j: float | None, power_source: str) -> Table:
    on_route = any(lap.max_cross_track_m is not None for lap in laps)
    headings = (
        f"Energy, kJ\n({power_source})",
        "Against\nfirst",
        "Time,\ns",
        "Flown,\nm",
        "Cross-\ntrack, m",
        "Wind,\nm/s@°",
        "Used",
    )
    shown = [n for n in range(len(headings)) if on_route or n not in (1, 4)]
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, padding=(0, 0, 0, 1))
    table.add_column("Log", overflow="fold")
    for n in shown:
        table.add_column(headings[n], justify="right", no_wrap=True)
    for lap in laps:
        against = (
            f"{100 * (lap.energy_j / first_j - 1):+.0f} %"
            if lap.used and lap.energy_j and first_j
            else "-"
        )
        cells = (
            words.figure(lap.energy_j and lap.energy_j / 1e3, 2),
            against,
            words.figure(lap.duration_s, 1),
            words.figure(lap.distance_m, 0),
            words.figure(lap.max_cross_track_m, 2),
            words.wind_cell(lap.wind_mps, lap.wind_rough),
            "yes" if lap.used else "no",
        )
        table.add_row(printable(lap.file), *(cells[n] for n in shown))
    return table


def show_update(learned: Learned) -> None:
    """The aircraft, savings, predictions, and what limits the speed."""
    if learned.performance:
        for sentence in words.aircraft_sentences(learned.performance, learned.power_source):
            say(sentence)
    if check := learned.self_check:
        say(
            f"Each of {check.logs:,} logs was predicted from the others within "
            f"{check.mean_error_percent:.1f} % on average, and {check.worst_error_percent:.1f} % "
            "at worst."
        )
    if learned.profile is None:
        for sentence in learned.advice:
            say(sentence, style="cyan")
        say(
            f"Wrote {learned.aircraft}. `il-fly check MISSION --aircraft` with it predicts a route."
        )
        return
    say("")
    if outlook := learned.outlook:
        say(words.headline(outlook, sum(lap.used for lap in learned.laps)), style="bold")
        mah = f" and {outlook.mah_per_km:.0f} mAh/km" if outlook.mah_per_km else ""
        source = words.source_sentence(learned.power_source)
        say(f"That lap took {outlook.wh_per_km:.1f} Wh/km{mah}. {source}")
        for sentence in words.prediction_sentences(outlook):
            say(sentence)
        if outlook.laps_per_battery is not None:
            laps = counted(int(outlook.laps_per_battery), "lap")
            say(f"One battery flies {laps}, with take-off, the way out and back, and landing.")
        say(words.planned_wind_sentence(learned.wind_mps))
        _show_limits(learned.stretches)
    for sentence in learned.advice:
        say(sentence, style="cyan")
    if learned.unchanged_because:
        say(f"The speeds stay as they were: {learned.unchanged_because}.", style="yellow")
    say(f"{words.convergence_sentence(learned.converged)} Wrote {learned.profile}")


def _show_limits(stretches: Sequence[Stretch]) -> None:
    groups = defaultdict(list)
    for stretch in stretches:
        groups[stretch.limit].append(stretch)
    say("What limits the speed:")
    for limit, parts in groups.items():
        share = sum(part.to_m - part.from_m for part in parts) / stretches[-1].to_m
        speeds = span((min(part.low_mps for part in parts), max(part.high_mps for part in parts)))
        places = listed([f"{part.from_m:.0f}-{part.to_m:.0f} m" for part in parts], _PLACES_SHOWN)
        say(f"  {limit:<15}{100 * share:3.0f} %  {speeds + ' m/s':<17} at {places}")
