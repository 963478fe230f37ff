"""From a link to a flight that is cleared and flown: the survey, the checks and the question."""

import asyncio
import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from il_fly.errors import InputError, VehicleError
from il_fly.flight import briefing, endings
from il_fly.flight.autopilot import Autopilot
from il_fly.flight.briefing import Briefing, FlightPlan, Opened, Standing, Task
from il_fly.flight.clock import now_s
from il_fly.flight.discovery import Discovery
from il_fly.flight.endings import Ended
from il_fly.flight.events import Announcer, Check
from il_fly.flight.link.address import SIM
from il_fly.flight.link.connection import Link
from il_fly.flight.link.vehicle import Vehicle
from il_fly.flight.orders import LapOrder, Orders
from il_fly.flight.pilot import OVERSHOOT_MPS
from il_fly.flight.power import Meter, PowerModel
from il_fly.flight.preflight.checklist import Checklist, refuse_failures
from il_fly.flight.preflight.survey import autopilot_of, survey
from il_fly.flight.sortie import Sortie
from il_fly.flight.worker import Worker, WorkerError
from il_fly.logs.folder import check_vehicle, keep_mission, route_edits
from il_fly.logs.note import LapNote, PowerSource
from il_fly.mission.rules import check_airspace
from il_fly.mission.runoff import RunOff
from il_fly.model.pack import VoltageWatch

_ANSWER_S = 600.0  # a question that has stood this long has been forgotten
_POLL_S = 0.05  # how soon Ctrl-C is noticed
_KNOWN_S = 2.5  # after this long with no report of its state, the vehicle may have changed it
_OF_A_SERVICE = {"SIGTERM", "SIGHUP"}


@dataclass
class Clearance:
    """One run's way to the air, and how it left the vehicle."""

    task: Task
    announcer: Announcer
    signals: set[str]
    """The names of those that have come."""
    confirm: Callable[[], bool] | None
    power_model: PowerModel | None = None
    """For `battery.source: model`."""
    power_source: PowerSource = "measured"
    sortie: Sortie | None = None
    ended: Ended | None = None
    left: tuple[bool | None, bool | None, float | None] = (None, None, None)
    """Whether the vehicle was left landed, whether armed, and with what charge."""

    def __post_init__(self) -> None:
        """All that the files alone can refuse is refused before a vehicle is looked for."""
        mission = self.task.mission
        self.stored = briefing.brief(self.task)
        said = (*route_edits(self.task.folder, mission), *check_airspace(mission, home=False))
        self._remarks = [Check("warn", "Route", text) for text in said]
        self._vehicle: Vehicle | None = None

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
                    system = await discovery.choose(self._interrupted)
                    self._vehicle = Vehicle(link, system, self._interrupted)
                    self.sortie = await self._clear(self._vehicle, discovery, worker, opening)
            except Ended as ended:
                self.ended = Ended(ended.outcome, f"{ended.detail}. The vehicle was not commanded")
            else:
                self.ended = await self.sortie.fly()
            self._note_state()

    def _recalled(self) -> bool:
        """Ctrl-C means that somebody is there, so it always stops the vehicle where it is."""
        if not (self.task.lands_on_stop and (self.signals or self.announcer.failed)):
            return False
        flying = self.sortie and self._vehicle and self._vehicle.watch.armed is not None
        return bool(flying) and self.signals <= _OF_A_SERVICE

    def _interrupted(self) -> bool:
        return (bool(self.signals) or self.announcer.failed) and not self._recalled()

    async def _open(self, worker: Worker) -> Opened:
        try:
            return await asyncio.to_thread(
                worker.call, briefing.open_folder, self.task, self.stored
            )
        except WorkerError:  # the first replan says so, and the stored plan flies
            return Opened(self.stored)

    async def _wait_for(self, opening: asyncio.Future[Opened]) -> Opened:
        while not opening.done():
            if self._interrupted():
                raise endings.told_to_stop()
            await asyncio.wait([opening], timeout=_POLL_S)
        return opening.result()

    async def _clear(
        self,
        vehicle: Vehicle,
        discovery: Discovery,
        worker: Worker,
        opening: asyncio.Future[Opened],
    ) -> Sortie:
        """The flight, ready to be flown. Nothing that moves the vehicle has been sent."""
        mission, folder = self.task.mission, self.task.folder
        if not await vehicle.report("HEARTBEAT"):
            raise VehicleError("The vehicle's heartbeat has stopped.", kind="no_vehicle")
        autopilot = autopilot_of(vehicle, mission)
        found = await survey(vehicle, autopilot, mission, self.announcer)

        if mission.battery.source == "model" or found.simulated:
            self.power_source = "modelled" if mission.battery.source == "model" else "simulated"
        mass_kg = self.task.conditions.mass_kg
        note = LapNote(vehicle=found.identity, power_source=self.power_source, mass_kg=mass_kg)
        opened = await self._wait_for(opening)
        await asyncio.to_thread(check_vehicle, folder, note)
        opened = await self._for_this_kind(worker, opened)
        lap = opened.first.for_vehicle(self.power_source)
        checklist = Checklist(vehicle, autopilot, found, mission, RunOff(mission))

        async def check() -> tuple[FlightPlan, tuple[Check, ...]]:
            plan = await self._plan(worker, checklist, opened.first, lap)
            most_mps = math.floor(10 * (plan.journey.limits.max_mps + OVERSHOOT_MPS)) / 10
            run_off = RunOff(mission, autopilot.timeout_s, lap.profile.line, most_mps)
            discovery.refuse_several()
            checks = replace(checklist, run_off=run_off).checks(plan.whole)
            planned = opened.first.checks(self.task, most_mps)
            return plan, (*checks, *planned, *plan.checks, *self._remarks, *opened.checks)

        plan, checks = await check()
        self.announcer.tell(checks)
        refuse_failures(checks)
        if not found.built_in:
            await self._ask(vehicle)
            plan, checks = await check()  # the answer may have taken minutes
            refuse_failures(checks)

        frame = autopilot.locate()
        vehicle.begin_watch()
        orders = Orders(
            mission=mission,
            gains=autopilot.gains(mission.gains, found.delay_s),
            folder=folder,
            note=note,
            first=lap,
            ways=plan.ways,
            climb=plan.journey.climb,
            laps=self.task.laps,
            top_mps=plan.journey.limits.max_mps,
            learn=partial(worker.call, briefing.learn_lap, self.power_source),
            replan=partial(worker.call, briefing.replan),
            recalled=self._recalled,
        )
        battery = mission.battery
        meter = Meter(
            vehicle.telemetry.packs,
            self.power_model,
            self._capacity_mah(vehicle, autopilot) or battery.capacity_mah,
            found.battery_hz,
            VoltageWatch(opened.pack, battery.cells, battery.empty_cell_v),
        )
        sortie = Sortie(vehicle, autopilot, frame, meter, self.announcer, orders)
        # The first take-off fixes the route on Earth.
        await asyncio.to_thread(lambda: keep_mission(folder, mission.changed(path=frame.path_keys)))
        return sortie

    async def _for_this_kind(self, worker: Worker, opened: Opened) -> Opened:
        """What is known of another kind of vehicle is forgotten."""
        if opened.power_source in (None, self.power_source):
            return opened
        if (aircraft := self.task.aircraft) is None:
            await asyncio.to_thread(worker.call, lambda _: (None, None))
            return Opened(self.stored)
        if self.power_source == "measured":
            raise InputError(
                f"{aircraft} was learned from {opened.power_source} power, and this vehicle's is "
                "measured. A real aircraft is never flown by a simulator's figures: leave out "
                "--aircraft."
            )
        # A simulator may rehearse a real aircraft's plan, but is never learned as that aircraft.
        self.task = replace(self.task, aircraft=None)
        own = await self._open(worker)
        planned = opened.first.lap.profile_name is None
        return own._replace(first=replace(opened.first, chosen=True) if planned else self.stored)

    async def _plan(
        self, worker: Worker, checklist: Checklist, first: Briefing, lap: LapOrder
    ) -> FlightPlan:
        vehicle, autopilot, path = checklist.vehicle, checklist.autopilot, self.task.mission.path
        frame, packs, start_m = (
            autopilot.locate(),
            vehicle.telemetry.packs,
            lap.profile.line.ned_m[0],
        )
        north_m, east_m, _ = frame.to_mission(vehicle.fix)[0]
        if math.dist((north_m, east_m), start_m[:2]) > path.approach_m:  # the checklist refuses it
            north_m, east_m, _ = start_m.tolist()
        if packs.chosen:
            packs.correct(autopilot.overstated_percent)
        standing = Standing(
            (north_m, east_m, -frame.ground_m),
            autopilot.rules(),
            checklist.fence(frame).airspace,
            packs.total().percent if packs.chosen else math.nan,
            self._capacity_mah(vehicle, autopilot),
        )
        job: tuple[Any, ...] = (briefing.plan_flight, self.task, first, lap, standing)
        try:
            return await asyncio.to_thread(worker.call, *job)
        except WorkerError:  # the stored plan flies, priced by time alone
            return await asyncio.to_thread(Worker().call, *job)

    @staticmethod
    def _capacity_mah(vehicle: Vehicle, autopilot: Autopilot) -> float | None:
        each_mah = [autopilot.capacity_mah(n) or 0 for _, n in vehicle.telemetry.packs.chosen]
        return sum(each_mah) if min(each_mah, default=0) > 0 else None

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

    def _note_state(self) -> None:
        if self._vehicle and now_s() - (seen := self._vehicle.telemetry).mode_heard_s < _KNOWN_S:
            reading = seen.packs.total() if seen.packs.chosen else None
            fresh = reading and seen.t_s - reading.t_s < 2 * _KNOWN_S and reading.percent >= 0
            percent = round(reading.percent, 1) if reading and fresh else None
            self.left = (not seen.airborne, seen.armed, percent)
