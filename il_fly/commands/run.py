"""`run`: flies laps, logs them, and learns between them."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from il_fly.commands.briefing import Task, brief
from il_fly.commands.clearance import Clearance
from il_fly.commands.fitting import fit_folder, folder_mission
from il_fly.commands.learn import Learned, learn
from il_fly.commands.sim import Simulation, setup_for
from il_fly.errors import InputError
from il_fly.flight import endings
from il_fly.flight.clock import WallLoop, wind_up
from il_fly.flight.events import Announcer, Event, flying_process
from il_fly.flight.link.address import SIM, parse_connection
from il_fly.flight.worker import WorkerProcess
from il_fly.logs.folder import Folder
from il_fly.logs.folder_rules import settle_mission
from il_fly.logs.logbook import read_logbook
from il_fly.logs.note import COMPLETED
from il_fly.mission.examples import or_example
from il_fly.mission.file import load_mission
from il_fly.mission.model import Mission, SimSection
from il_fly.model.conditions import Conditions
from il_fly.planning.summary import LapSummary
from il_fly.report.summaries import summaries
from il_fly.sim.setup import DEFAULT_ORIGIN
from il_fly.sim.vehicle import SimVehicle


@dataclass(frozen=True)
class Flown:
    """How a flight went."""

    profile: Path | None
    """The last profile written; None if none was."""
    converged: bool
    predicted_energy_j: float | None
    laps: tuple[LapSummary, ...]
    """This flight's."""
    power_source: str
    outcome: str
    """`completed`, or why the flight ended early."""
    detail: str
    exit_code: int
    learned: Learned | None


def run(
    mission: Path | str,
    *,
    laps: int = 1,
    connect: str | None = None,
    logs: Path | str = "logs",
    profile: Path | str | None = None,
    aircraft: Path | str | None = None,
    wind: str | None = None,
    non_stop: bool = False,
    system: int | None = None,
    confirm: Callable[[], bool] | None = None,
    watch: Callable[[Event], None] | None = None,
) -> Flown:
    """Fly the mission. With more than one lap, learn after each.

    Any vehicle but the built-in one is flown only if `confirm` returns true. `watch` is given
    the checklist, then sentences and statuses, on another thread.
    """
    folder = Folder(Path(logs))
    profile, aircraft = (None if path is None else Path(path) for path in (profile, aircraft))
    loaded = _mission(mission, connect, folder)
    task = Task(loaded, folder, laps, profile, aircraft, wind, non_stop, system)
    _check_arguments(task)
    stored = brief(task)

    with flying_process() as signals, contextlib.closing(Announcer(watch)) as announcer:
        clearance = Clearance(task, stored, announcer, signals, confirm)
        if loaded.connection == SIM:
            simulation = simulation_of(loaded, stored.lap.number, watched=watch is not None)
            simulation.fly(lambda computer: clearance.fly(lambda: computer.link, computer))
        else:
            _fly_over_mavsdk(clearance)
    return debrief(clearance)


def simulation_of(mission: Mission, lap: int, watched: bool) -> Simulation:
    """Each lap of a folder gets noise of its own, however many runs fly them."""
    vehicle = SimVehicle(setup_for(mission, seed=1000 * mission.sim.seed + lap))
    paced = watched or mission.sim.speedup != SimSection().speedup
    return Simulation(vehicle, speedup=mission.sim.speedup if paced else math.inf)


def _fly_over_mavsdk(clearance: Clearance) -> None:
    from il_fly.flight.link.wire import MavsdkLink

    url, system, loop = clearance.task.mission.connection, clearance.task.system, WallLoop()
    with contextlib.closing(WorkerProcess(Task.__module__)) as worker:
        try:
            loop.run_until_complete(clearance.fly(lambda: MavsdkLink(url, loop, system), worker))
        finally:
            wind_up(loop)


def _mission(path: Path | str, connect: str | None, folder: Folder) -> Mission:
    # Another vehicle must never fly an example in place of a file that the user mislaid.
    built_in = connect is None or parse_connection(connect) == SIM
    loaded = settle_mission(folder, load_mission(or_example(path) if built_in else Path(path)))
    url = parse_connection(loaded.connection if connect is None else connect)
    origin = loaded.path.origin or (
        DEFAULT_ORIGIN if url == SIM and loaded.path.frame == "global" else None
    )
    return loaded.changed(connection=url, path={"origin": origin})


def _check_arguments(task: Task) -> None:
    system = task.system
    if task.laps < 1:
        raise InputError(f"--laps is {task.laps}. Give 1 or more.")
    if system is not None and not 1 <= system <= 255:
        raise InputError(f"--system is {system}. Give a MAVLink system id, from 1 to 255.")
    Conditions.parse(wind=task.wind)
    if task.non_stop and not task.mission.line.tube.closed:
        raise InputError(
            f"--non-stop needs a closed route, and {task.mission.name} is open: it ends away from "
            "its start. Set path.closed: true, or leave out --non-stop."
        )


def debrief(clearance: Clearance) -> Flown:
    """Learn from the last lap of several, and sum up."""
    task, ended, sortie = clearance.task, clearance.ended, clearance.sortie
    logs, learned, laps = (
        sortie.laps.recorder.logs if sortie else [],
        None,
        tuple[LapSummary, ...](),
    )
    interrupted = bool(ended and ended.outcome == endings.INTERRUPTED)
    if task.laps > 1 and logs and not interrupted:
        with contextlib.suppress(InputError):  # a full disk; the laps are still reported
            learned = learn(task.folder.path, aircraft=task.aircraft)
    if logs:
        rows = learned.laps if learned else _unlearned(task, logs, hurry=interrupted)
        laps = tuple(lap for lap in rows if task.folder.path / lap.file in logs)
    written = sortie and sortie.replanning.written
    return Flown(
        profile=learned.profile if learned else task.folder.path / written if written else None,
        converged=bool(learned and learned.converged),
        predicted_energy_j=learned.predicted_energy_j if learned else None,
        laps=laps,
        power_source=clearance.power_source,
        outcome=ended.outcome if ended else COMPLETED,
        detail=ended.detail if ended else (sortie and sortie.left_armed) or "",
        exit_code=130 if interrupted else 4 if ended else 0,
        learned=learned,
    )


def _unlearned(task: Task, logs: list[Path], hurry: bool) -> tuple[LapSummary, ...]:
    """Rows for which nothing is written. Their winds take a look at the whole folder."""
    if not hurry:
        with contextlib.suppress(InputError):
            found = fit_folder(task.folder, folder_mission(task.folder), task.aircraft)
            return summaries(found.logbook, found.fit)
    return summaries(read_logbook(task.folder, task.mission, logs))
