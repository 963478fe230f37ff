"""il-fly's own simulated vehicle, and a bench that flies it in virtual time, in one thread."""

import math
import os
import resource
import signal
from collections.abc import Callable
from pathlib import Path
from typing import Any

from il_fly.autopilots import AutopilotKey
from il_fly.commands.run import debrief
from il_fly.commands.sim import VirtualComputer
from il_fly.errors import IlFlyError
from il_fly.flight.briefing import Task
from il_fly.flight.clearance import Clearance
from il_fly.flight.events import Announcer, Event
from il_fly.logs.folder import Folder
from il_fly.mission.file import load_mission
from il_fly.mission.model import SimSection
from il_fly.route.geodesy import to_geodetic
from il_fly.sim.reports import Sent
from il_fly.sim.setup import Setup
from il_fly.sim.vehicle import SimVehicle
from trials.bench import Bench
from trials.companion import Companion
from trials.packets import Packet
from trials.simulators import arducopter, px4
from trials.simulators.simulator import GROUND_AMSL_M, Conditions, Simulator
from trials.truth import State

_TICKS_PER_STATE = 2
_BOOT_S = 2.0  # il-fly is started only once the vehicle is ready, so a longer boot shows nothing


class _Wired(SimVehicle):
    """Keeps what it would transmit."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.outbox: Sent = []

    def send(self, messages: Sent) -> None:
        self.outbox += messages


class BuiltIn(Simulator):
    """With the behaviour of either autopilot."""

    name = "built-in"

    def __init__(self, behaviour: AutopilotKey, conditions: Conditions) -> None:
        super().__init__(conditions)
        self.modes = px4.MODES if behaviour == "px4" else arducopter.MODES
        sim = SimSection(
            autopilot=behaviour,
            wind_mps=conditions.wind_mps,
            gust_mps=conditions.gust_mps,
            seed=conditions.seed,
        )
        lat_deg, lon_deg = to_geodetic(*conditions.home_m, conditions.origin)
        place = (float(lat_deg), float(lon_deg))
        self._vehicle = _Wired(Setup(sim, place, GROUND_AMSL_M, position_hz=conditions.most_hz))
        self._vehicle.autopilot.boot_s = _BOOT_S
        self._ticks = 0

    @property
    def ready(self) -> bool:
        """Whether it has found its position."""
        return bool(self.states) and self._vehicle.reports.located

    def advance(self) -> list[Packet]:
        """One tick."""
        vehicle = self._vehicle
        vehicle.tick()
        self.t_s, self._ticks = vehicle.autopilot.t_s, self._ticks + 1
        if self._ticks % _TICKS_PER_STATE == 0:
            self._record()
        sent, vehicle.outbox = vehicle.outbox, []
        return [Packet.of(message, 1, component) for message, component in sent]

    def hold(self) -> None:
        """It moves only in `advance` anyway."""

    def send(self, packet: Packet) -> None:
        """Give it a packet on il-fly's link."""
        if packet.name:
            self._vehicle.handle(packet.message)

    def select(self, mode: str) -> None:
        """Change mode, as the pilot's switch does."""
        self._vehicle.autopilot.select(self.modes[mode])

    def lose_gps(self) -> None:
        """Its GPS has no fix from now on."""
        self._vehicle.faults.add("no-gps")

    def close(self) -> None:
        """It holds nothing."""

    def _record(self) -> None:
        craft, pilot = self._vehicle.aircraft, self._vehicle.autopilot
        (north_m, east_m, down_m), (vn, ve, vd) = craft.body.ned_m, craft.body.v_mps
        ned_m = (north_m + self.conditions.home_m[0], east_m + self.conditions.home_m[1], down_m)
        power_w = craft.voltage_v * craft.current_a
        mode = self.mode_name(pilot.mode)
        self.states.append(
            State(self.t_s, ned_m, (vn, ve, vd), ned_m, power_w, mode, pilot.armed, 0)
        )


class _Transcript(Announcer):
    def __init__(self) -> None:
        super().__init__(None)
        self.lines: list[str] = []

    def tell(self, event: Event) -> None:
        self.lines.append(event if isinstance(event, str) else repr(event))


class VirtualCompanion(Companion):
    """`il-fly run` on a virtual computer, on which signals do what they would to a process."""

    def __init__(self, task: Task, computer: VirtualComputer) -> None:
        self.computer, self._transcript = computer, _Transcript()
        self._clearance = Clearance(task, self._transcript, set(), lambda: True)
        self._flying = computer.loop.create_task(
            self._clearance.fly(lambda: computer.link, computer)
        )
        self._exit_code: int | None = None
        self._result: dict[str, Any] = {}
        self._file_limits = resource.getrlimit(resource.RLIMIT_FSIZE)

    @property
    def pid(self) -> int:
        """Ours, so that a limit on files acts on it. `close` lifts that again."""
        return os.getpid()

    @property
    def exit_code(self) -> int | None:
        """None while it runs."""
        if self._exit_code is None and self._flying.done():
            self._exit_code = self._conclude()
        return self._exit_code

    @property
    def result(self) -> dict[str, Any]:
        """The fields that `--json` would print."""
        return self._result

    @property
    def said(self) -> str:
        """What it told the pilot."""
        return " ".join(self._transcript.lines)

    def signal(self, number: signal.Signals) -> None:
        """Freeze it, wake it, kill it or tell it to stop."""
        if number in (signal.SIGSTOP, signal.SIGCONT):
            self.computer.frozen_until_s = math.inf if number == signal.SIGSTOP else 0.0
        elif number == signal.SIGKILL and self.exit_code is None:
            self._exit_code = -number
        else:
            self._clearance.signals.add(number.name)

    def close(self) -> None:
        """End it."""
        self.computer.close()
        resource.setrlimit(resource.RLIMIT_FSIZE, self._file_limits)

    def _conclude(self) -> int:
        try:
            self._flying.result()
            flown = debrief(self._clearance)
        except IlFlyError as error:
            self._transcript.tell(f"Error: {error}")
            return error.exit_code
        except Exception as error:
            self._transcript.tell(f"Traceback: {error!r}")
            return 1
        self._transcript.tell(flown.detail)
        self._result = vars(flown)
        return flown.exit_code


class VirtualBench(Bench[BuiltIn]):
    """Nothing on it reads the wall's clock, so a seed decides every byte of its flight."""

    companion: VirtualCompanion | None

    def __init__(self, vehicle: BuiltIn, folder: Path, late_s: float = 0.0) -> None:
        super().__init__(vehicle, folder)
        self._late_s = late_s

    def start(
        self, mission: Path, *flags: object, before: Callable[[], None] | None = None
    ) -> Companion:
        """Of `run`'s flags, it knows `--laps N` and `--non-stop`."""
        laps = int(str(flags[flags.index("--laps") + 1])) if "--laps" in flags else 1
        folder, non_stop = Folder(self.folder / "logs"), "--non-stop" in flags
        computer = VirtualComputer(self.t_s, self._transmit)
        computer.late_s = self._late_s
        task = Task(load_mission(mission), folder, laps, non_stop=non_stop)
        self.companion = VirtualCompanion(task, computer)
        return self.companion

    def _transmit(self, message: Any) -> None:
        self.relay.from_il_fly(self.t_s, Packet.of(message, 1, 195))

    def _step(self) -> None:
        packets, relay, t_s = self.vehicle.advance(), self.relay, self.vehicle.t_s
        for act in tuple(self.each_step):
            act()
        if self.companion and self.running:
            for packet in packets:
                relay.from_vehicle(t_s, packet)
            arrived = [(p.system, p.component, p.message) for p in relay.for_il_fly(t_s)]
            self.companion.computer.step(t_s, arrived)
        for packet in relay.for_vehicle(t_s):
            self.vehicle.send(packet)
