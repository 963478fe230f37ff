"""The page's table of every lap or log."""

from il_fly.files.text import printable
from il_fly.planning.summary import LapSummary
from il_fly.report import words
from il_fly.report.content import Row, Table
from il_fly.report.findings import Findings


def log_table(found: Findings) -> Table:
    """With the columns that this folder can fill."""
    each = "Lap" if found.laps else "No."
    columns = {
        each: [str(number or "-") for number, _ in found.rows],
        "Log": [printable(row.file) for _, row in found.rows],
        f"Energy, kJ ({found.power_source})": [_kj(row.energy_j) for _, row in found.rows],
        "Like for like, kJ": [_kj(found.alike_j.get(number or 0)) for number, _ in found.rows],
        "Wind, m/s@°": [words.wind_cell(row.wind_mps, row.wind_rough) for _, row in found.rows],
        "Time, s": [words.figure(row.duration_s, 1) for _, row in found.rows],
        "Cross-track, m": [words.figure(row.max_cross_track_m, 2) for _, row in found.rows],
    }
    if not found.days_differ:
        del columns["Like for like, kJ"]
    columns = {heading: cells for heading, cells in columns.items() if set(cells) != {"-"}}
    rows = [
        Row([cells[index] for cells in columns.values()], _note(row), row.used)
        for index, (_, row) in enumerate(found.rows)
    ]
    rough = any(row.wind_mps and row.wind_rough for _, row in found.rows)
    return Table("Laps" if found.laps else "Logs", list(columns), rows, words.ROUGH_WIND * rough)


def left_out(found: Findings) -> list[str]:
    """Each lap or log that is not used: why, and whether it still teaches the aircraft."""
    unused = (row for _, row in found.rows if row.reason)
    sentences = (
        " ".join((f"{row.file} is not used: {row.reason}.", *row.remarks)) for row in unused
    )
    return [printable(sentence) for sentence in dict.fromkeys(sentences)]


def _kj(energy_j: float | None) -> str:
    return words.figure(energy_j and energy_j / 1e3, 2)


def _note(row: LapSummary) -> str:
    return printable(" ".join([*[f"Not used: {row.reason}."] * bool(row.reason), *row.remarks]))
