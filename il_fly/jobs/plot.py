"""`plot`: the picture and the page."""

from dataclasses import dataclass
from pathlib import Path

from il_fly.files.atomic import write_atomically
from il_fly.jobs.study import folder_mission, nothing_usable, study
from il_fly.logbook.folder import Folder
from il_fly.logbook.timings import read_timings
from il_fly.report.compose import compose
from il_fly.report.page import page_html
from il_fly.report.picture import summary_png


@dataclass(frozen=True)
class Plotted:
    """What `plot` wrote."""

    picture: Path
    page: Path
    headline: str


def plot(logs: Path | str = "logs") -> Plotted:
    """Write `summary.png` and `report.html` into the log folder."""
    folder = Folder(Path(logs))
    found = study(folder, mission := folder_mission(folder))
    if all(lap.l_m is None for lap in found.logbook.laps):
        raise nothing_usable(folder, found.logbook)
    report = compose(mission, found.logbook, found.lesson, read_timings(folder))
    plotted = Plotted(
        folder.path / "summary.png",
        folder.path / "report.html",
        f"{report.headline} {report.source}",
    )
    picture = summary_png(report)
    write_atomically(plotted.picture, picture)
    write_atomically(plotted.page, page_html(report, picture))
    return plotted
