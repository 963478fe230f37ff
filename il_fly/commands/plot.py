"""`plot`: the picture and the page."""

from dataclasses import dataclass
from pathlib import Path

from il_fly.commands.fitting import (
    FittedFolder,
    fit_folder,
    mission_if_any,
    nothing_usable,
    too_noisy,
)
from il_fly.commands.learn import advice, knows_other_routes
from il_fly.files.atomic import write_atomically
from il_fly.logs.folder import Folder
from il_fly.logs.logbook import Progress
from il_fly.logs.timings import read_timings
from il_fly.planning.update import MAX_NOISE
from il_fly.report.compose import compose
from il_fly.report.findings import Findings
from il_fly.report.page import page_html
from il_fly.report.picture.summary import summary_png
from il_fly.report.words import source_sentence


@dataclass(frozen=True)
class Plotted:
    """What `plot` wrote."""

    picture: Path
    page: Path
    headline: str
    power_source: str = ""
    """measured, modelled or simulated."""
    left_out: tuple[str, ...] = ()
    """A sentence for each lap or log that is not used, with the reason."""


def plot(logs: Path | str = "logs", *, on_progress: Progress | None = None) -> Plotted:
    """Write `summary.png` and `report.html` into the log folder, which needs no mission."""
    folder = Folder(Path(logs))
    report = compose(findings(fit_folder(folder, mission_if_any(folder), progress=on_progress)))
    plotted = Plotted(
        folder.path / "summary.png",
        folder.path / "report.html",
        f"{report.opening.headline} {source_sentence(report.power_source)}",
        report.power_source,
        tuple(report.left_out),
    )
    if on_progress:
        on_progress("Drawing", 0.0)
    picture = summary_png(report)
    write_atomically(plotted.picture, picture)
    write_atomically(plotted.page, page_html(report, picture))
    return plotted


def findings(found: FittedFolder) -> Findings:
    """What can be shown, or the error that says why nothing can."""
    folder, mission, logbook, fit = found.folder, found.mission, found.logbook, found.fit
    noisy = fit is not None and fit.noise > MAX_NOISE
    known = None if noisy else found.model
    followed = any(lap.l_m is not None for lap in logbook.laps)
    if known is None and not followed:
        raise too_noisy(folder, fit) if fit and noisy else nothing_usable(folder, logbook)
    name = mission.name if mission else folder.path.resolve().name
    if not (found.update or knows_other_routes(found)):
        # `learn` plans nothing from such logs, so the route and the aircraft are not joined.
        mission, known = (mission, None) if followed else (None, known)
    return Findings(
        name=name,
        mission=mission,
        logbook=logbook,
        power_source=found.stored.power_source,
        fit=None if noisy else fit,
        known=known,
        update=None if noisy else found.update,
        noise=fit.noise if fit and noisy else None,
        advice=advice(found, mission, known) if mission and known else (),
        timings_s=read_timings(folder),
    )
