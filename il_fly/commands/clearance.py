"""From a link to a flight that is cleared for take-off: the survey, the checks and the question."""

import asyncio
import threading
from collections.abc import Callable
from dataclasses import dataclass

from il_fly.commands.briefing import Briefing, Task, charge_needed
from il_fly.commands.remote_planner import RemotePlanner
from il_fly.errors import VehicleError
from il_fly.flight.discovery import Discovery
from il_fly.flight.events import Announcer, Check
from il_fly.flight.frame import Frame
from il_fly.flight.link.vehicle import Vehicle
from il_fly.flight.orders import Orders
from il_fly.flight.power import Meter
from il_fly.flight.preflight.checklist import Checklist, refuse_failures
from il_fly.flight.preflight.survey import Survey, locate, survey
from il_fly.flight.sortie import Sortie
from il_fly.flight.supported import Autopilot, autopilot_of
from il_fly.logs.folder_rules import check_vehicle, keep_mission
from il_fly.logs.note import LapNote, PowerSource
from il_fly.mission.runoff import RunOff
from il_fly.sim.airframes import AIRFRAMES

_ANSWER_S = 600.0
_BUSY_MACHINE_S = 3.0  # the built-in vehicle waits for a core like any other program


@dataclass
class Clearance:
    """`stored` is the first lap as the files have it."""

    task: Task
    stored: Briefing
    planner: RemotePlanner
    announcer: Announcer
    confirm: Callable[[], bool] | None
    power_source: PowerSource = "measured"

    async def clear(self, vehicle: Vehicle, discovery: Discovery) -> Sortie:
        """The flight, ready to be flown. Nothing that moves the vehicle has been sent."""
        mission, folder = self.task.mission, self.task.folder
        if not await vehicle.report("HEARTBEAT"):
            raise VehicleError("The vehicle's heartbeat has stopped.")
        autopilot = autopilot_of(vehicle)
        found = await survey(vehicle, autopilot, mission, self.announcer)
        vehicle.real_time, vehicle.grace_s = not found.simulated, _BUSY_MACHINE_S * found.built_in

        if mission.battery.source == "model" or found.simulated:
            self.power_source = "modelled" if mission.battery.source == "model" else "simulated"
        note = LapNote(vehicle=found.identity, power_source=self.power_source)
        check_vehicle(folder, note)
        briefing = self.planner.first_lap(self.stored, self.power_source)
        lap = briefing.for_vehicle(self.power_source)

        run_off = RunOff(mission, autopilot.timeout_s, lap.profile.line)
        need = charge_needed(self.task, lap)
        checklist = Checklist(vehicle, autopilot, found, mission, run_off, need)

        def checks() -> tuple[Check, ...]:
            discovery.refuse_several()
            return (*checklist.checks(), *briefing.checks(self.task))

        self.announcer.tell(shown := checks())
        refuse_failures(shown)
        if not found.built_in:
            await self._ask(vehicle)
            refuse_failures(checks())  # the answer may have taken minutes

        frame = locate(vehicle, autopilot, mission)
        vehicle.begin_watch()
        gains = autopilot.gains(mission.gains, found.delay_s)
        orders = Orders(mission, gains, folder, note, lap, self.task.laps, self.planner)
        meter = self._meter(vehicle, autopilot, found)
        sortie = Sortie(vehicle, autopilot, frame, meter, self.announcer, orders)
        await asyncio.to_thread(self._keep_place, frame)
        return sortie

    async def _ask(self, vehicle: Vehicle) -> None:
        confirm, answers, airborne = self.confirm, list[bool](), vehicle.telemetry.airborne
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
        if vehicle.telemetry.airborne != airborne:
            raise VehicleError("The vehicle took off or landed after the checks. Run again.")

    def _meter(self, vehicle: Vehicle, autopilot: Autopilot, found: Survey) -> Meter:
        mission, packs = self.task.mission, vehicle.telemetry.packs
        each_mah = [autopilot.capacity_mah(pack) or 0 for _, pack in packs.chosen]
        capacity_mah = sum(each_mah) if min(each_mah) > 0 else mission.battery.capacity_mah
        modelled = self.power_source == "modelled"
        model = AIRFRAMES[mission.sim.airframe].power_w if modelled else None
        return Meter(packs, model, capacity_mah, found.battery_hz)

    def _keep_place(self, frame: Frame) -> None:
        """The first take-off fixes the route on Earth."""
        amsl_m = self.task.mission.path.takeoff_amsl_m
        place = {
            "origin": frame.origin,
            "takeoff_amsl_m": round(frame.takeoff_amsl_m, 1) if amsl_m is None else amsl_m,
        }
        keep_mission(self.task.folder, self.task.mission.changed(path=place))
