"""What a report is made from, and its table of every lap or log."""

from dataclasses import dataclass, replace
from functools import cached_property

from il_fly.files.text import printable
from il_fly.learning.fitting import FittedFolder
from il_fly.logs.laps.lap import Lap
from il_fly.mission.model import Mission
from il_fly.model.model import Model
from il_fly.planning.battery import Budget, Verdict
from il_fly.planning.summary import LapSummary, Outlook, differences
from il_fly.planning.update import Update
from il_fly.report import words
from il_fly.report.content import Row, Table


@dataclass(frozen=True, eq=False)
class Findings:
    """A folder's logs, and as much as can be claimed from them."""

    fitted: FittedFolder
    name: str
    mission: Mission | None
    model: Model | None
    """None unless there is enough to describe the aircraft."""
    budget: Budget | None = None
    verdict: Verdict | None = None
    """On the flight that `check` predicts."""
    refusal: str = ""
    """Why `check` would refuse that flight."""

    @property
    def power_source(self) -> str:
        """measured, modelled or simulated."""
        return self.fitted.stored.power_source

    @property
    def update(self) -> Update | None:
        """The next lap."""
        return None if self.fitted.noisy else self.fitted.update

    @property
    def outlook(self) -> Outlook | None:
        """Savings and predictions, once a lap is used."""
        return None if self.fitted.noisy else self.fitted.outlook

    @cached_property
    def laps(self) -> dict[int, Lap]:
        """The recent laps that follow the route, used or not, by their number."""
        recent = [lap for lap in self.fitted.logbook.laps if lap.l_m is not None]
        last = max((row.number or 0 for row in self.fitted.laps), default=0)
        return dict(enumerate(recent, last - len(recent) + 1))

    @cached_property
    def rows(self) -> list[LapSummary]:
        """Every lap, however old. With no laps every log, numbered in turn."""
        rows = list(self.fitted.laps)
        if self.fitted.noisy:  # what the fit says of each is not to be trusted
            rows = [replace(row, wind_mps=None, like_for_like_j=None, load=None) for row in rows]
        return rows if self.laps else [replace(row, number=n) for n, row in enumerate(rows, 1)]

    @cached_property
    def numbered(self) -> dict[int, LapSummary]:
        """The rows that have a number."""
        return {row.number: row for row in self.rows if row.number}

    @cached_property
    def used(self) -> list[LapSummary]:
        """The laps of the route that are learned from."""
        return [row for row in self.numbered.values() if row.used] if self.laps else []

    @cached_property
    def days_differ(self) -> bool:
        """Whether any lap had another wind or load than the first."""
        return any(differences(self.used[0], row) for row in self.used)


def log_table(found: Findings) -> Table:
    """With the columns that this folder can fill."""
    each = "Lap" if found.laps else "No."
    columns = {
        each: [str(row.number or "-") for row in found.rows],
        "Log": [printable(row.file) for row in found.rows],
        "Flown, UTC": [words.date(row.flown_at) for row in found.rows],
        f"Energy, kJ ({found.power_source})": [_kj(row.energy_j) for row in found.rows],
        "Like for like, kJ": [_kj(row.like_for_like_j) for row in found.rows],
        "Wind, m/s@°": [words.wind_cell(row.wind_mps, row.wind_rough) for row in found.rows],
        "Time, s": [words.figure(row.duration_s, 1) for row in found.rows],
        "Cross-track, m": [words.figure(row.max_cross_track_m, 2) for row in found.rows],
        "Lowest cell, V": [words.figure(row.lowest_cell_v, 2) for row in found.rows],
    }
    if not found.days_differ:
        del columns["Like for like, kJ"]
    columns = {heading: cells for heading, cells in columns.items() if set(cells) != {"-"}}
    rows = [
        Row([cells[index] for cells in columns.values()], _note(row), row.used)
        for index, row in enumerate(found.rows)
    ]
    rough = any(row.wind_mps and row.wind_rough for row in found.rows)
    return Table("Laps" if found.laps else "Logs", list(columns), rows, words.ROUGH_WIND * rough)


def left_out(found: Findings) -> list[str]:
    """Each lap or log that is not used: why, and whether it still teaches the aircraft."""
    unused = (row for row in found.rows if row.reason)
    sentences = (
        " ".join((f"{row.file} is not used: {row.reason}.", *row.remarks)) for row in unused
    )
    return [printable(sentence) for sentence in dict.fromkeys(sentences)]


def _kj(energy_j: float | None) -> str:
    return words.figure(energy_j and energy_j / 1e3, 2)


def _note(row: LapSummary) -> str:
    return printable(" ".join([*[f"Not used: {row.reason}."] * bool(row.reason), *row.remarks]))
