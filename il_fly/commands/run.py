"""`run`: flies laps, logs them, and learns between them."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from il_fly.commands.sim import Simulation, setup_for
from il_fly.errors import InputError
from il_fly.flight import endings
from il_fly.flight.briefing import Task
from il_fly.flight.clearance import Clearance
from il_fly.flight.clock import WallLoop, wind_up
from il_fly.flight.endings import Ended
from il_fly.flight.events import Announcer, Event, flying_process
from il_fly.flight.link.address import SIM, parse_connection
from il_fly.flight.worker import WorkerProcess
from il_fly.learning.next_lap import Learned, write_up
from il_fly.logs.folder import Folder, settle_mission
from il_fly.logs.logbook import read_logbook
from il_fly.logs.note import COMPLETED
from il_fly.methods import Law, LawFunction, method_of
from il_fly.mission.examples import or_example
from il_fly.mission.file import load_mission
from il_fly.mission.model import Mission, SimSection
from il_fly.model.conditions import Conditions
from il_fly.planning.speeds import refuse_if_late
from il_fly.planning.summary import LapSummary, rows_of
from il_fly.planning.update import fastest_lap_s
from il_fly.sim.airframes import airframe_of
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
    landed: bool | None = None
    """With `armed` and `end_percent`, how the vehicle was left. None if that is unknown."""
    armed: bool | None = None
    end_percent: float | None = None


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
    mass: str | float | None = None,
    deadline: str | float | None = None,
    method: str | Law | LawFunction | None = None,
    learn: bool = False,
    on_stop: str = "hold",
) -> Flown:
    """Fly the mission. With more than one lap, or if told to `learn`, learn after each.

    Any vehicle but the built-in one is flown only if `confirm` returns true. `watch` is given
    the checklist, then sentences and statuses, on another thread.
    """
    today, learner, folder = (
        Conditions.parse(wind, mass, deadline),
        method_of(method),
        Folder(Path(logs)),
    )
    profile, aircraft = (None if path is None else Path(path) for path in (profile, aircraft))
    if on_stop not in ("hold", "land"):
        raise InputError(f"--on-stop is {on_stop!r}. Give hold or land.")
    # Another vehicle must never fly an example in place of a file that the user mislaid.
    built_in = connect is None or parse_connection(connect) == SIM
    loaded = load_mission(or_example(mission) if built_in else Path(mission))

    with folder.held():
        loaded = _connected(settle_mission(folder, loaded), connect)
        task = Task(loaded, folder, laps, profile, aircraft, today, non_stop, system, learner)
        _check(task := replace(task, learn=learn, lands_on_stop=on_stop == "land"))
        modelled = loaded.battery.source == "model"
        power_model = airframe_of(loaded.sim.airframe).power_w if modelled else None
        with flying_process() as signals, contextlib.closing(Announcer(watch)) as announcer:
            clearance = Clearance(task, announcer, signals, confirm, power_model)
            if loaded.connection == SIM:
                _fly_built_in(clearance, watched=watch is not None)
            else:
                _fly_over_mavsdk(clearance)
        return debrief(clearance)


def _connected(mission: Mission, connect: str | None) -> Mission:
    url = parse_connection(mission.connection if connect is None else connect)
    placed = url == SIM and mission.path.frame == "global"
    origin = mission.path.origin or (DEFAULT_ORIGIN if placed else None)
    return mission.changed(connection=url, path={"origin": origin})


def _check(task: Task) -> None:
    mission = task.mission
    if task.laps < 1:
        raise InputError(f"--laps is {task.laps}. Give 1 or more.")
    if task.system is not None and not 1 <= task.system <= 255:
        raise InputError(f"--system is {task.system}. Give a MAVLink system id, from 1 to 255.")
    if task.non_stop and not mission.line.tube.closed:
        raise InputError(
            f"--non-stop needs a closed route, and {mission.name} is open: it ends away from "
            "its start. Set path.closed: true, or leave out --non-stop."
        )
    if deadline_s := task.conditions.deadline_s or mission.speed.deadline_s:
        refuse_if_late(fastest_lap_s(task.drawn, mission.limits), deadline_s)


def _fly_built_in(clearance: Clearance, watched: bool) -> None:
    """In virtual time. Each lap of a folder gets noise of its own, however many runs fly them."""
    mission, lap = clearance.task.mission, clearance.stored.lap.number
    vehicle = SimVehicle(setup_for(mission, seed=1000 * mission.sim.seed + lap))
    paced = watched or mission.sim.speedup != SimSection().speedup
    simulation = Simulation(vehicle, speedup=mission.sim.speedup if paced else math.inf)
    simulation.fly(lambda computer: clearance.fly(lambda: computer.link, computer))


def _fly_over_mavsdk(clearance: Clearance) -> None:
    from il_fly.flight.link.wire import MavsdkLink

    url, system, loop = clearance.task.mission.connection, clearance.task.system, WallLoop()
    folders = []
    if isinstance(law := clearance.task.method, Law):  # where its module was found
        code = getattr(law.function, "__code__", None)
        folders = [str(Path.cwd()), str(Path(code.co_filename if code else "").absolute().parent)]
    with contextlib.closing(WorkerProcess(Task.__module__, folders)) as worker:
        try:
            loop.run_until_complete(clearance.fly(lambda: MavsdkLink(url, loop, system), worker))
        finally:
            wind_up(loop)


def debrief(clearance: Clearance) -> Flown:
    """Learn from the last lap if that is wanted, and sum up."""
    task, ended, sortie = clearance.task, clearance.ended, clearance.sortie
    logs, learned, rows = sortie.laps.recorder.logs if sortie else [], None, None
    outcome = ended.outcome if ended else COMPLETED
    # Whoever stopped the flight is waiting, and a learner that has failed would fail again.
    if logs and outcome not in (endings.INTERRUPTED, endings.NOT_LEARNED):
        try:
            rows = (found := task.fit(flown=True)).laps
            learned = write_up(found) if task.laps > 1 or task.learn else None
        except InputError as error:  # the laps are still reported
            if not ended and (task.learn or error.kind == "law"):
                ended = Ended(endings.NOT_LEARNED, str(error).rstrip("."))
    if rows is None:
        entries = read_logbook(task.folder, task.mission, logs).entries if logs else []
        rows = tuple(row for e in entries for row in rows_of(e, None, e.facts.started_s, None))
    written = sortie and sortie.replanning.written
    return Flown(
        learned.profile if learned else task.folder.path / written if written else None,
        bool(learned and learned.converged),
        learned.predicted_energy_j if learned else None,
        tuple(row for row in rows if task.folder.path / row.file in logs),
        clearance.power_source,
        ended.outcome if ended else COMPLETED,
        ended.detail if ended else (sortie and sortie.left_armed) or "",
        130 if outcome == endings.INTERRUPTED else 4 if ended else 0,
        learned,
        *clearance.left,
    )
