"""What a report is made from."""

from dataclasses import dataclass
from functools import cached_property

from il_fly.logs.entries import Logbook
from il_fly.logs.laps.lap import Lap
from il_fly.mission.model import Mission
from il_fly.model.fit import Fit
from il_fly.model.model import Model
from il_fly.planning.like_for_like import like_for_like_j, what_changed
from il_fly.planning.summary import LapSummary, Outlook, outlook_of
from il_fly.planning.update import Update
from il_fly.report.summaries import summaries


@dataclass(frozen=True, eq=False)
class Findings:
    """A folder's logs, and as much as they teach."""

    name: str
    mission: Mission | None
    logbook: Logbook
    power_source: str
    fit: Fit | None
    known: Model | None
    """None unless there is enough to describe the aircraft."""
    update: Update | None
    noise: float | None
    """The scatter of power, as a share, if it is too wide for anything to be claimed."""
    advice: tuple[str, ...]
    timings_s: dict[int, float]

    @cached_property
    def laps(self) -> dict[int, Lap]:
        """The laps that follow the route, used or not, by their number in the order flown."""
        return dict(enumerate((lap for lap in self.logbook.laps if lap.l_m is not None), 1))

    @cached_property
    def rows(self) -> list[tuple[int | None, LapSummary]]:
        """Each lap's figures, with its number if it has one. With no laps, each log's."""
        rows = summaries(self.logbook, self.fit)
        if not self.laps:
            return list(enumerate(rows, 1))
        numbers = {lap: number for number, lap in self.laps.items()}
        return [(numbers.get(lap), row) for lap, row in zip(self.logbook.laps, rows, strict=True)]

    @cached_property
    def numbered(self) -> dict[int, LapSummary]:
        """The rows that have a number."""
        return {number: row for number, row in self.rows if number}

    @cached_property
    def alike_j(self) -> dict[int, float]:
        """Each used lap's energy, like for like."""
        if self.update is None:
            return {}
        fit, known = self.update.fit, self.update.model
        return {n: like_for_like_j(lap, fit, known) for n, lap in self.laps.items() if lap.used}

    @cached_property
    def outlook(self) -> Outlook | None:
        """Savings and predictions, once a lap is used."""
        return outlook_of(self.update, self.logbook.laps, None) if self.update else None

    @cached_property
    def days_differ(self) -> bool:
        """Whether any lap had another wind or load than the first."""
        used, fit = [self.laps[number] for number in self.alike_j], self.fit
        return fit is not None and any(what_changed(fit, used[0], lap) for lap in used)
