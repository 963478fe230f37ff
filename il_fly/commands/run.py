"""`run`: flies laps, logs them, and learns between them."""

import asyncio
import contextlib
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from il_fly.commands.briefing import Briefing, Task, brief
from il_fly.commands.clearance import Clearance
from il_fly.commands.fitting import fit_folder, folder_mission
from il_fly.commands.learn import Learned, learn
from il_fly.commands.remote_planner import RemotePlanner
from il_fly.commands.sim import private_vehicle, setup_for
from il_fly.commands.worker import running_worker
from il_fly.errors import InputError
from il_fly.flight import endings
from il_fly.flight.discovery import Discovery
from il_fly.flight.endings import Ended
from il_fly.flight.events import Announcer, Event
from il_fly.flight.link.address import SIM, parse_connection
from il_fly.flight.link.connection import Link
from il_fly.flight.link.vehicle import Vehicle
from il_fly.flight.process import flying_process
from il_fly.flight.sortie import Sortie
from il_fly.logs.folder import Folder
from il_fly.logs.folder_rules import settle_mission
from il_fly.logs.logbook import read_logbook
from il_fly.logs.note import COMPLETED
from il_fly.mission.examples import or_example
from il_fly.mission.file import load_mission
from il_fly.mission.model import Mission
from il_fly.model.wind import parse_wind
from il_fly.planning.summary import LapSummary
from il_fly.report.summaries import summaries
from il_fly.sim.setup import DEFAULT_ORIGIN

_POLL_S = 0.05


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
    task = Task(_mission(mission, connect, folder), folder, laps, profile, aircraft, wind, non_stop)
    _check_arguments(task, system)
    stored, url = brief(task), task.mission.connection

    with contextlib.ExitStack() as stack:
        interrupted = stack.enter_context(flying_process())
        announcer = stack.enter_context(contextlib.closing(Announcer(watch)))
        if url == SIM:
            # Each lap of a folder gets noise of its own, however many runs fly them.
            seed = 1000 * task.mission.sim.seed + stored.lap.number
            url = stack.enter_context(private_vehicle(setup_for(task.mission, seed=seed)))
        flight = _Flight(task, announcer, lambda: interrupted.is_set() or announcer.failed)
        asyncio.run(flight.fly(url, system, stored, confirm))
    return flight.debrief()


def _mission(path: Path | str, connect: str | None, folder: Folder) -> Mission:
    # Another vehicle must never fly an example in place of a file that the user mislaid.
    built_in = connect is None or parse_connection(connect) == SIM
    loaded = settle_mission(folder, load_mission(or_example(path) if built_in else Path(path)))
    url = parse_connection(loaded.connection if connect is None else connect)
    origin = loaded.path.origin or (DEFAULT_ORIGIN if url == SIM else None)
    return loaded.changed(connection=url, path={"origin": origin})


def _check_arguments(task: Task, system: int | None) -> None:
    if task.laps < 1:
        raise InputError(f"--laps is {task.laps}. Give 1 or more.")
    if system is not None and not 1 <= system <= 255:
        raise InputError(f"--system is {system}. Give a MAVLink system id, from 1 to 255.")
    if task.wind is not None:
        parse_wind(task.wind)
    if task.non_stop and not task.mission.line.tube.closed:
        raise InputError(
            f"--non-stop needs a closed route, and {task.mission.name} is open: it ends away from "
            "its start. Set path.closed: true, or leave out --non-stop."
        )


@dataclass
class _Flight:
    task: Task
    announcer: Announcer
    interrupted: Callable[[], bool]
    ended: Ended | None = None
    power_source: str = "measured"
    logs: list[Path] = field(default_factory=list)
    profile: Path | None = None
    left_armed: str | None = None

    async def fly(
        self, url: str, system: int | None, stored: Briefing, confirm: Callable[[], bool] | None
    ) -> None:
        async with contextlib.AsyncExitStack() as stack:
            worker = await stack.enter_async_context(running_worker())
            planner = RemotePlanner(worker, self.task, self.announcer.tell)
            # Or ending a worker that is still starting would be reported as its failure.
            stack.callback(lambda: planner.opening.cancel())
            clearance = Clearance(self.task, stored, planner, self.announcer, confirm)
            try:
                await self._wait_for_files(planner)
                link = stack.enter_context(contextlib.closing(Link(url, system)))
                sortie = await self._connect(link, system, clearance)
            except Ended as ended:
                self.ended = Ended(ended.outcome, f"{ended.detail}. The vehicle was not commanded")
                return
            self.ended = await sortie.fly()
            self.task, self.profile, self.left_armed = (
                planner.task,
                planner.profile,
                sortie.left_armed,
            )
            self.logs, self.power_source = sortie.laps.recorder.logs, clearance.power_source

    async def _wait_for_files(self, planner: RemotePlanner) -> None:
        """If anything is known, it is read and judged before the vehicle is spoken to."""
        if self.task.aircraft or self.task.folder.files():
            self.announcer.tell("Reading what has been learned.")
            while not planner.opening.done():
                if self.interrupted():
                    raise endings.told_to_stop()
                await asyncio.wait([planner.opening], timeout=_POLL_S)
            planner.opening.result()

    async def _connect(self, link: Link, system: int | None, clearance: Clearance) -> Sortie:
        private = self.task.mission.connection == SIM
        self.announcer.tell(
            "Starting the simulated vehicle." if private else f"Connecting to {link.url}."
        )
        with contextlib.closing(Discovery(link, system)) as discovery:
            vehicle = Vehicle(link, await discovery.choose(self.interrupted), self.interrupted)
            return await clearance.clear(vehicle, discovery)

    def debrief(self) -> Flown:
        """Learn from the last lap of several, and sum up."""
        task, ended, learned, laps = self.task, self.ended, None, tuple[LapSummary, ...]()
        interrupted = bool(ended and ended.outcome == endings.INTERRUPTED)
        if task.laps > 1 and self.logs and not interrupted:
            with contextlib.suppress(InputError):  # a full disk; the laps are still reported
                learned = learn(task.folder.path, aircraft=task.aircraft)
        if self.logs:
            rows = learned.laps if learned else self._unlearned(hurry=interrupted)
            laps = tuple(lap for lap in rows if task.folder.path / lap.file in self.logs)
        return Flown(
            profile=learned.profile if learned else self.profile,
            converged=bool(learned and learned.converged),
            predicted_energy_j=learned.predicted_energy_j if learned else None,
            laps=laps,
            power_source=self.power_source,
            outcome=ended.outcome if ended else COMPLETED,
            detail=ended.detail if ended else self.left_armed or "",
            exit_code=130 if interrupted else 4 if ended else 0,
            learned=learned,
        )

    def _unlearned(self, hurry: bool) -> tuple[LapSummary, ...]:
        """Rows for which nothing is written. Their winds take a look at the whole folder."""
        folder = self.task.folder
        if not hurry:
            with contextlib.suppress(InputError):
                found = fit_folder(folder, folder_mission(folder), self.task.aircraft)
                return summaries(found.logbook, found.fit)
        return summaries(read_logbook(folder, self.task.mission, self.logs))
