"""`run`: flies laps, logs them, and learns between them."""

import asyncio
import contextlib
import threading
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from pathlib import Path

from il_fly.errors import InputError, VehicleError
from il_fly.flight import endings
from il_fly.flight.address import SIM, parse_connection
from il_fly.flight.autopilots import autopilot_of
from il_fly.flight.checklist import Checklist, refuse_failures
from il_fly.flight.endings import Ended
from il_fly.flight.events import Announcer, Check, Event
from il_fly.flight.link import Link
from il_fly.flight.power import Meter
from il_fly.flight.process import flying_process
from il_fly.flight.roll_call import RollCall
from il_fly.flight.sortie import LapOrder, Orders, Sortie
from il_fly.flight.survey import locate, survey
from il_fly.flight.vehicle import Vehicle
from il_fly.jobs.briefing import Briefing, brief, charge_needed
from il_fly.jobs.learn import Learned, learn
from il_fly.jobs.learner import learner
from il_fly.jobs.sim import private_vehicle, setup_for
from il_fly.logbook.custody import check_vehicle, keep_mission, settle_mission
from il_fly.logbook.folder import Folder
from il_fly.logbook.laps import read_logbook
from il_fly.logbook.note import COMPLETED, LapNote, PowerSource
from il_fly.mission.examples import or_example
from il_fly.mission.file import load_mission
from il_fly.mission.model import Mission
from il_fly.mission.runoff import RunOff
from il_fly.planning.summary import LapSummary, summarise
from il_fly.sim.airframes import AIRFRAMES
from il_fly.sim.setup import DEFAULT_ORIGIN

_ANSWER_S = 600.0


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
    system: int | None = None,
    confirm: Callable[[], bool] | None = None,
    watch: Callable[[Event], None] | None = None,
) -> Flown:
    """Fly the mission. With more than one lap, learn after each.

    Any vehicle but the built-in one is flown only if `confirm` returns true. `watch` is given
    the checklist, then sentences and statuses, on another thread.
    """
    if laps < 1:
        raise InputError(f"--laps is {laps}. Give 1 or more.")
    if system is not None and not 1 <= system <= 255:
        raise InputError(f"--system is {system}. Give a MAVLink system id, from 1 to 255.")
    folder = Folder(Path(logs))
    # Another vehicle must never fly an example in place of a file that the user mislaid.
    built_in = connect is None or parse_connection(connect) == SIM
    loaded = settle_mission(
        folder, load_mission(or_example(mission) if built_in else Path(mission))
    )
    url = parse_connection(loaded.connection if connect is None else connect)
    origin = loaded.path.origin or (DEFAULT_ORIGIN if url == SIM else None)
    loaded = loaded.changed(connection=url, path={"origin": origin})
    briefing = brief(folder, loaded, None if profile is None else Path(profile))
    with contextlib.ExitStack() as stack:
        interrupted = stack.enter_context(flying_process())
        announcer = stack.enter_context(contextlib.closing(Announcer(watch)))
        if url == SIM:
            # Each lap of a folder gets noise of its own, however many runs fly them.
            seed = 1000 * loaded.sim.seed + briefing.lap.number
            url = stack.enter_context(private_vehicle(setup_for(loaded, seed=seed)))
        flight = _Flight(loaded, folder, briefing, laps, system, announcer, confirm)
        ended = asyncio.run(flight.fly(url, lambda: interrupted.is_set() or announcer.failed))
    return flight.debrief(ended)


@dataclass
class _Flight:
    mission: Mission
    folder: Folder
    briefing: Briefing
    laps: int
    system: int | None
    announcer: Announcer
    confirm: Callable[[], bool] | None
    power_source: PowerSource = "measured"
    logs: list[Path] = field(default_factory=list)
    profile: Path | None = None

    async def fly(self, url: str, interrupted: Callable[[], bool]) -> Ended | None:
        async with contextlib.AsyncExitStack() as stack:
            link = stack.enter_context(contextlib.closing(Link(url, self.system)))
            learn_once = (
                await stack.enter_async_context(learner(self.folder.path))
                if self.laps > 1
                else None
            )
            try:
                with contextlib.closing(RollCall(link, self.system)) as roll_call:
                    sortie = await self._prepare(link, roll_call, interrupted, learn_once)
            except Ended as ended:
                return Ended(ended.outcome, f"{ended.detail}. The vehicle was not commanded")
            self.logs = sortie.recorder.logs
            return await sortie.fly()

    async def _prepare(
        self,
        link: Link,
        roll_call: RollCall,
        interrupted: Callable[[], bool],
        learn_once: Callable[[], Awaitable[Path]] | None,
    ) -> Sortie:
        mission, folder, announcer = self.mission, self.folder, self.announcer
        announcer.tell(
            "Starting the simulated vehicle."
            if mission.connection == SIM
            else f"Connecting to {link.url}."
        )
        vehicle = Vehicle(link, await roll_call.choose(interrupted), interrupted)
        if not await vehicle.report("HEARTBEAT"):
            raise VehicleError("The vehicle's heartbeat has stopped.")
        autopilot = autopilot_of(vehicle)
        found = await survey(vehicle, autopilot, mission, announcer)
        vehicle.real_time = not found.simulated
        modelled = mission.battery.source == "model"
        self.power_source = (
            "modelled" if modelled else "simulated" if found.simulated else "measured"
        )
        note = LapNote(vehicle=found.identity, power_source=self.power_source)
        check_vehicle(folder, note)
        lap = self.briefing.for_vehicle(self.power_source)
        need = charge_needed(folder, mission, lap, self.laps)
        run_off = RunOff(mission, autopilot.timeout_s)
        checklist = Checklist(vehicle, autopilot, found, mission, run_off, need)

        def checks() -> tuple[Check, ...]:
            roll_call.refuse_several()
            return (
                *checklist.checks(),
                self.briefing.check(mission, self.laps),
            )

        announcer.tell(shown := checks())
        refuse_failures(shown)
        if not found.built_in:
            airborne = vehicle.telemetry.airborne
            await self._ask(vehicle)
            refuse_failures(checks())  # the answer may have taken minutes
            if vehicle.telemetry.airborne != airborne:
                raise VehicleError("The vehicle took off or landed after the checks. Run again.")
        frame = locate(vehicle, autopilot, mission)
        vehicle.begin_watch()
        amsl_m = (
            round(frame.takeoff_amsl_m, 1)
            if mission.path.takeoff_amsl_m is None
            else mission.path.takeoff_amsl_m
        )
        await asyncio.to_thread(
            keep_mission,
            folder,
            mission.changed(path={"origin": frame.origin, "takeoff_amsl_m": amsl_m}),
        )
        capacity_mah = sum(
            max(autopilot.capacity_mah(pack) or 0, 0) for _, pack in vehicle.telemetry.packs.chosen
        )
        model = AIRFRAMES[mission.sim.airframe].power_w if modelled else None
        meter = Meter(
            vehicle.telemetry.packs,
            model,
            capacity_mah if capacity_mah > 0 else mission.battery.capacity_mah,
            found.battery_hz,
        )

        async def next_lap() -> LapOrder:
            try:
                self.profile = await learn_once() if learn_once else None
                return (await asyncio.to_thread(brief, folder, mission)).for_vehicle(
                    self.power_source
                )
            except InputError as error:
                raise Ended(endings.NOT_LEARNED, str(error).rstrip(".")) from None

        return Sortie(
            vehicle,
            autopilot,
            frame,
            meter,
            announcer,
            Orders(
                mission,
                autopilot.gains(mission.gains, found.delay_s),
                folder,
                note,
                lap,
                self.laps,
                next_lap,
            ),
        )

    async def _ask(self, vehicle: Vehicle) -> None:
        confirm, answers = self.confirm, list[bool]()
        if confirm is None:
            raise VehicleError(
                "There is no terminal to confirm the flight on. Give --yes to fly without "
                "being asked."
            )

        def ask() -> None:
            answer = False
            try:
                self.announcer.drain()
                answer = confirm()
            finally:
                answers.append(answer)

        # A daemon, because a question that nobody answers must not keep the process alive.
        threading.Thread(target=ask, daemon=True).start()
        if not (await vehicle.wait_until(lambda: answers, _ANSWER_S) and answers[0]):
            raise VehicleError("The flight was not confirmed, so the vehicle was not armed.")

    def debrief(self, ended: Ended | None) -> Flown:
        """Learn from the last lap of several, and sum up."""
        learned, laps = None, list[LapSummary]()
        if self.laps > 1 and self.logs and not (ended and ended.outcome == endings.INTERRUPTED):
            with contextlib.suppress(InputError):  # a full disk; the laps are still reported
                learned = learn(self.folder.path)
        if learned:
            laps = [lap for lap in learned.laps if self.folder.path / lap.file in self.logs]
        elif self.logs:
            laps = [
                summarise(lap) for lap in read_logbook(self.folder, self.mission, self.logs).laps
            ]
        return Flown(
            profile=learned.profile if learned else self.profile,
            converged=bool(learned and learned.converged),
            predicted_energy_j=learned.predicted_energy_j if learned else None,
            laps=tuple(laps),
            power_source=self.power_source,
            outcome=ended.outcome if ended else COMPLETED,
            detail=ended.detail if ended else "",
            exit_code=0 if ended is None else 130 if ended.outcome == endings.INTERRUPTED else 4,
            learned=learned,
        )
