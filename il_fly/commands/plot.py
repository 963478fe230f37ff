"""`plot`: the picture and the page, of one folder or of several side by side."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

from il_fly.commands.check import plan_to_fly
from il_fly.commands.fitting import mission_if_any
from il_fly.errors import InputError
from il_fly.files.writing import write_outputs
from il_fly.learning.fitting import FittedFolder, fit_folder
from il_fly.logs.folder import Folder, route_difference
from il_fly.logs.logbook import Progress
from il_fly.mission.rules import check_airspace
from il_fly.planning.battery import Budget
from il_fly.report.compose import compare, compose
from il_fly.report.findings import Findings
from il_fly.report.page import page_html
from il_fly.report.pictures import summary_png
from il_fly.report.words import source_sentence


@dataclass(frozen=True)
class Plotted:
    """What `plot` wrote."""

    picture: Path
    page: Path
    headline: str
    power_source: str = ""
    """measured, modelled or simulated; or mixed, for folders that differ."""
    left_out: tuple[str, ...] = ()
    """A sentence for each lap or log that is not used, with the reason."""
    warnings: tuple[str, ...] = ()
    laps_per_battery: int | None = None
    """As `check` gives it, and so are the rest."""
    fits: bool | None = None
    landing_percent: float | None = None
    flight_energy_j: float | None = None


def plot(
    logs: Path | str | Sequence[Path | str] = "logs",
    *others: Path | str,
    on_progress: Progress | None = None,
) -> Plotted:
    """Write `summary.png` and `report.html` into the log folder, which needs no mission.

    Several folders of one route are compared, in the first's `comparison.png` and `.html`.
    """
    paths = [*map(Path, [logs] if isinstance(logs, str | PathLike) else logs), *map(Path, others)]
    if not paths or len({path.resolve() for path in paths}) < len(paths):
        raise InputError("Give one log folder, or several different ones to compare.")
    found = [
        findings(fit_folder(folder, mission_if_any(folder), progress=on_progress))
        for folder in map(Folder, paths)
    ]
    if on_progress:
        on_progress("Drawing", 0.0)
    if len(found) > 1:
        first, report = found[0], compare(_comparable(paths, found))
        picture, page = paths[0] / "comparison.png", paths[0] / "comparison.html"
    else:
        report = compose(first := with_flight(found[0]))
        picture, page = paths[0] / "summary.png", paths[0] / "report.html"
    png = summary_png(report)
    kept = write_outputs({picture: png, page: page_html(report, png)})

    headline = f"{report.opening.headline} {source_sentence(report.power_source)}"
    said = (tuple(report.left_out), (*report.warnings, *kept))
    plotted = Plotted(picture, page, headline, report.power_source, *said)
    if not (first.budget and first.verdict):
        return plotted
    laps = first.budget.laps_per_battery
    return replace(
        plotted,
        laps_per_battery=None if laps is None else math.floor(laps),
        fits=first.verdict.fits,
        landing_percent=first.verdict.landing_percent,
        flight_energy_j=first.verdict.prediction.energy.energy_j,
    )


def findings(fitted: FittedFolder) -> Findings:
    """What can be shown, or the error that says why nothing can."""
    mission, laps = fitted.mission, fitted.logbook.laps
    followed = any(lap.l_m is not None for lap in laps)
    model = (None if fitted.noisy else fitted.model) if followed else fitted.trusted_model()
    name = mission.name if mission else fitted.folder.path.resolve().name
    if not (any(lap.used for lap in laps) or fitted.knows_aircraft):
        # `learn` plans nothing from such logs, so the route and the aircraft are not joined.
        mission, model = (mission, None) if followed else (None, model)
    return Findings(fitted, name, mission, model)


def with_flight(found: Findings) -> Findings:
    """With the flight that `check` predicts. The laps are still shown if it cannot be flown."""
    if not (found.mission and found.model):
        return found
    budget, verdict = Budget(found.model, found.mission), None
    try:
        itinerary, _ = plan_to_fly(found.mission, found.model)
        verdict = budget.verdict(None if itinerary else 1, itinerary)
        check_airspace(found.mission)
        verdict.whole.clear()
    except InputError as error:
        return replace(found, budget=budget, verdict=verdict, refusal=str(error))
    return replace(found, budget=budget, verdict=verdict)


def _comparable(paths: list[Path], found: list[Findings]) -> dict[str, Findings]:
    """Each by its folder's name, or by its path where two have one name."""
    route = found[0].mission
    for path, each in zip(paths, found, strict=True):
        if not (route and each.mission and any(lap.used for lap in each.laps.values())):
            raise InputError(f"{path}: it has no usable lap of a route, so it cannot be compared.")
        if why := route_difference(each.mission, route):
            raise InputError(f"{path} holds another route than {paths[0]}: {why}.")
    names = [path.resolve().name for path in paths]
    return dict(
        zip(names if len(set(names)) == len(names) else map(str, paths), found, strict=True)
    )
