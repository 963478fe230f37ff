"""`learn`: from a folder of logs to the aircraft, and the next lap's profile."""

from dataclasses import replace
from pathlib import Path

from il_fly.commands.fitting import mission_if_any
from il_fly.learning.fitting import fit_folder
from il_fly.learning.next_lap import Learned, write_up
from il_fly.logs.folder import Folder
from il_fly.logs.logbook import Progress
from il_fly.methods import Law, LawFunction, method_of
from il_fly.model.conditions import Conditions
from il_fly.planning.speeds import refuse_if_late
from il_fly.planning.update import fastest_lap_s


def learn(
    logs: Path | str = "logs",
    *,
    mission: Path | str | None = None,
    method: str | Law | LawFunction | None = None,
    aircraft: Path | str | None = None,
    wind: str | None = None,
    mass: str | float | None = None,
    deadline: str | float | None = None,
    on_progress: Progress | None = None,
) -> Learned:
    """Read every log in the folder. Write the aircraft there and, with a mission, the profile.

    `mass` is the take-off mass in the logs that state none.
    """
    given, learner = Conditions.parse(wind, mass, deadline), method_of(method)
    folder, today = Folder(Path(logs)), replace(given, mass_kg=None)
    route = mission_if_any(folder, mission)
    if route and given.deadline_s:
        refuse_if_late(fastest_lap_s(route.line, route.limits), given.deadline_s)
    found = fit_folder(
        folder, route, aircraft, today, on_progress, method=learner, mass_kg=given.mass_kg
    )
    learned = write_up(found, keep_its_mission=mission is not None)
    flags = {"--wind": wind, "--deadline": deadline, "--method": method}
    useless = (
        f"{flag} is for planning a route, and there is no mission. Add --mission FILE."
        for flag, value in flags.items()
        if value is not None and route is None
    )
    return replace(learned, warnings=(*learned.warnings, *useless))
