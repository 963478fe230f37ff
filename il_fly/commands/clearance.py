"""From a link to a flight that is cleared and flown: the survey, the checks and the question."""

import asyncio
import contextlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from il_fly.commands.briefing import Briefing, Task, charge_needed, learn_lap, open_folder, replan
from il_fly.errors import InputError, VehicleError
from il_fly.flight import endings
from il_fly.flight.autopilot import Autopilot
from il_fly.flight.discovery import Discovery
from il_fly.flight.endings import Ended
from il_fly.flight.events import Announcer, Check
from il_fly.flight.frame import Frame
from il_fly.flight.link.address import SIM
from il_fly.flight.link.connection import Link
from il_fly.flight.link.vehicle import Vehicle
from il_fly.flight.orders import Orders
from il_fly.flight.power import Meter
from il_fly.flight.preflight.checklist import Checklist, refuse_failures
from il_fly.flight.preflight.survey import Survey, autopilot_of, survey
from il_fly.flight.sortie import Sortie
from il_fly.flight.worker import Worker, WorkerError
from il_fly.logs.folder_rules import check_vehicle, keep_mission
from il_fly.logs.note import LapNote, PowerSource
from il_fly.mission.runoff import RunOff
from il_fly.planning.steered import Journey
from il_fly.planning.whole import WholeFlight
from il_fly.sim.airframes import airframe_of

_ANSWER_S = 600.0  # a question that has stood this long has been forgotten
_POLL_S = 0.05  # how soon Ctrl-C is noticed


@dataclass
class Clearance:
    """One run's way to the air. `stored` is the first lap as the files have it."""

    task: Task
    stored: Briefing
    announcer: Announcer
    signals: set[str]
    """The names of those that have come."""
    confirm: Callable[[], bool] | None
    power_source: PowerSource = "measured"
    sortie: Sortie | None = None
    ended: Ended | None = None

    async def fly(self, connect: Callable[[], Link], worker: Worker) -> None:
        """Check, ask and fly. A refusal is raised; how a flight ended is left in `ended`."""
        opening, tell = asyncio.ensure_future(self._open(worker)), self.announcer.tell
        with contextlib.ExitStack() as stack:
            try:
                if self.task.aircraft or self.task.folder.files():  # bad files are named first
                    tell("Reading what has been learned.")
                    await self._wait_for(opening)
                link = stack.enter_context(contextlib.closing(connect()))
                sim = link.url == SIM
                tell("Starting the simulated vehicle." if sim else f"Connecting to {link.url}.")
                with contextlib.closing(Discovery(link, self.task.system)) as discovery:
                    self.sortie = await self._clear(link, discovery, worker, opening)
            except Ended as ended:
                self.ended = Ended(ended.outcome, f"{ended.detail}. The vehicle was not commanded")
            else:
                self.ended = await self.sortie.fly()

    def _interrupted(self) -> bool:
        return bool(self.signals) or self.announcer.failed

    async def _open(self, worker: Worker) -> tuple[Briefing | None, str | None]:
        try:
            return await asyncio.to_thread(worker.call, open_folder, self.task)
        except WorkerError:  # the first replan says so, and the stored plan flies
            return None, None

    async def _wait_for(self, opening: asyncio.Future[tuple[Briefing | None, str | None]]) -> None:
        while not opening.done():
            if self._interrupted():
                raise endings.told_to_stop()
            await asyncio.wait([opening], timeout=_POLL_S)
        opening.result()

    async def _clear(
        self,
        link: Link,
        discovery: Discovery,
        worker: Worker,
        opening: asyncio.Future[tuple[Briefing | None, str | None]],
    ) -> Sortie:
        """The flight, ready to be flown. Nothing that moves the vehicle has been sent."""
        mission, folder, tell = self.task.mission, self.task.folder, self.announcer.tell
        vehicle = Vehicle(link, await discovery.choose(self._interrupted), self._interrupted)
        if not await vehicle.report("HEARTBEAT"):
            raise VehicleError("The vehicle's heartbeat has stopped.", kind="no_vehicle")
        autopilot = autopilot_of(vehicle, mission)
        found = await survey(vehicle, autopilot, mission, self.announcer)

        if mission.battery.source == "model" or found.simulated:
            self.power_source = "modelled" if mission.battery.source == "model" else "simulated"
        note = LapNote(vehicle=found.identity, power_source=self.power_source)
        await self._wait_for(opening)
        await asyncio.to_thread(check_vehicle, folder, note)
        briefing, familiar = await self._first_lap(worker, *opening.result())
        lap = briefing.for_vehicle(self.power_source)

        run_off = RunOff(mission, autopilot.timeout_s, lap.profile.line)
        need = charge_needed(self.task, lap)
        checklist = Checklist(vehicle, autopilot, found, mission, run_off, need)

        def checks() -> tuple[Check, ...]:
            discovery.refuse_several()
            home_m = (
                *(frame := autopilot.locate()).to_mission(vehicle.fix)[0][:2],
                -frame.ground_m,
            )
            journey = Journey.of(mission, None, lap.profile, home_m, autopilot.firmware.key)
            return (*checklist.checks(WholeFlight.of_run(journey)), *briefing.checks(self.task))

        tell(shown := checks())
        refuse_failures(shown)
        if not found.built_in:
            await self._ask(vehicle)
            refuse_failures(checks())  # the answer may have taken minutes

        frame = autopilot.locate()
        vehicle.begin_watch()
        orders = Orders(
            mission,
            autopilot.gains(mission.gains, found.delay_s),
            folder,
            note,
            lap,
            self.task.laps,
            partial(worker.call, learn_lap, self.power_source),
            partial(worker.call, replan) if familiar else None,
        )
        meter = self._meter(vehicle, autopilot, found)
        sortie = Sortie(vehicle, autopilot, frame, meter, self.announcer, orders)
        await asyncio.to_thread(self._keep_place, frame)
        return sortie

    async def _first_lap(
        self, worker: Worker, better: Briefing | None, known: str | None
    ) -> tuple[Briefing, bool]:
        """What this vehicle takes off with, and whether what is known is of its kind."""
        if known in (None, self.power_source):
            return better or self.stored, True
        if (aircraft := self.task.aircraft) is None:
            return self.stored, False
        if self.power_source == "measured":
            raise InputError(
                f"{aircraft} was learned from {known} power, and this vehicle's is measured. "
                "A real aircraft is never flown by a simulator's figures: leave out --aircraft."
            )
        # A simulator may rehearse a real aircraft's plan, but is never learned as that aircraft.
        self.task = replace(self.task, aircraft=None)
        await self._open(worker)
        return replace(better, chosen=True) if better else self.stored, True

    async def _ask(self, vehicle: Vehicle) -> None:
        confirm, airborne = self.confirm, vehicle.telemetry.airborne
        if confirm is None:
            raise VehicleError(
                "There is no terminal to confirm the flight on. Give --yes to fly without "
                "being asked.",
                kind="not_confirmed",
            )

        def ask() -> bool:
            self.announcer.drain()
            return confirm()

        answer = asyncio.ensure_future(asyncio.to_thread(ask))
        if (
            not await vehicle.wait_until(answer.done, _ANSWER_S)
            or answer.exception()
            or not answer.result()
        ):
            raise VehicleError(
                "The flight was not confirmed, so the vehicle was not armed.", kind="not_confirmed"
            )
        if vehicle.telemetry.airborne != airborne:
            raise VehicleError("The vehicle took off or landed after the checks. Run again.")

    def _meter(self, vehicle: Vehicle, autopilot: Autopilot, found: Survey) -> Meter:
        mission, packs = self.task.mission, vehicle.telemetry.packs
        each_mah = [autopilot.capacity_mah(pack) or 0 for _, pack in packs.chosen]
        capacity_mah = sum(each_mah) if min(each_mah) > 0 else mission.battery.capacity_mah
        modelled = self.power_source == "modelled"
        model = airframe_of(mission.sim.airframe).power_w if modelled else None
        return Meter(packs, model, capacity_mah, found.battery_hz)

    def _keep_place(self, frame: Frame) -> None:
        """The first take-off fixes the route on Earth."""
        keep_mission(self.task.folder, self.task.mission.changed(path=frame.path_keys))
