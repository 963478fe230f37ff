"""`sim`: the built-in vehicle, served on loopback or flown in virtual time."""

import contextlib
import math
import socket
import threading
import time
from collections.abc import Callable, Coroutine, Sequence
from dataclasses import replace
from itertools import repeat
from pathlib import Path
from typing import Any, TypeVar

from pymavlink.dialects.v20 import all as mavlink

from il_fly.errors import InputError
from il_fly.flight.clock import VirtualLoop, wind_up
from il_fly.flight.link.connection import Fields, MemoryLink, Message
from il_fly.flight.worker import Worker
from il_fly.mission.examples import or_example
from il_fly.mission.file import load_mission
from il_fly.mission.model import Mission, SimSection
from il_fly.route.geodesy import to_geodetic
from il_fly.sim.server import LOOPBACK, Server
from il_fly.sim.setup import DEFAULT_ORIGIN, GROUND_AMSL_M, Setup, parse_faults
from il_fly.sim.vehicle import SimVehicle

T = TypeVar("T")
_IDLE_S = 0.04  # with no message, timers are looked at on every other tick, which saves a tenth
_SHORTEST_SLEEP_S = 0.02  # a viewer sees no difference, and each sleep has its cost
PORTS = (14540, 14550)
"""Where PX4's simulator sends: to programs, and to a ground station."""


def setup_for(mission: Mission, **changes: Any) -> Setup:
    """The mission's vehicle, standing where `check` takes home to be.

    If `run` may not start from there, it stands under the route's first point.
    """
    (north_m, east_m, _), first_m = mission.home_m, mission.path.points[0][:2]
    if math.dist((north_m, east_m), first_m) > mission.path.approach_m:
        north_m, east_m = first_m
    lat_deg, lon_deg = to_geodetic(north_m, east_m, mission.path.origin or DEFAULT_ORIGIN)
    amsl_m = GROUND_AMSL_M if mission.path.takeoff_amsl_m is None else mission.path.takeoff_amsl_m
    capacity_mah = mission.battery.capacity_mah or Setup.capacity_mah
    return Setup(
        mission.sim.model_copy(update=changes),
        (float(lat_deg), float(lon_deg)),
        amsl_m,
        capacity_mah,
        local_m=(north_m, east_m) if mission.path.frame == "local" else None,
    )


def simulate(
    mission: Path | str | None = None,
    *,
    ports: Sequence[int] = PORTS,
    speedup: float = 1.0,
    faults: Sequence[str] = (),
    stop: threading.Event | None = None,
) -> None:
    """Serve the mission's simulated vehicle to these loopback ports, until `stop` is set."""
    if not 1 <= speedup <= 200 or not all(0 < port < 65536 for port in ports):
        raise InputError("--speedup must be 1 to 200, and each --port 1 to 65535.")
    setup = Setup(SimSection(speedup=speedup))
    if mission is not None:
        setup = setup_for(load_mission(or_example(mission)), speedup=speedup)
    vehicle = SimVehicle(replace(setup, faults=parse_faults(list(faults))))
    Server(vehicle, ports).serve((stop or threading.Event()).is_set)


def free_port() -> int:
    """A loopback port that the system has just found unused."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.bind((LOOPBACK, 0))
        return int(probe.getsockname()[1])


class VirtualComputer(Worker):
    """The computer that flies, in virtual time: its clock, its link in memory and its worker.

    It does nothing but in `step`, so what it does follows from the messages alone.
    """

    def __init__(self, t_s: float, transmit: Callable[[Any], None]) -> None:
        super().__init__()
        self.loop = VirtualLoop(t_s)
        self.link = MemoryLink(lambda name, fields: transmit(_message(name, fields)))
        self.frozen_until_s = -math.inf
        self.late_s = 0.0
        """How much longer each plan and each fit takes."""
        self._unread: list[tuple[int, int, Any]] = []

    def call(self, job: Callable[..., tuple[Any, T]], *arguments: object) -> T:
        """As any worker, but late if so set."""
        self.loop.work_s += self.late_s
        return super().call(job, *arguments)

    def step(self, t_s: float, arrived: list[tuple[int, int, Any]]) -> None:
        """Live until then, with these messages from these systems and components."""
        self._unread += arrived
        if t_s >= self.frozen_until_s and (self._unread or t_s > self.loop.time() + _IDLE_S):
            self.loop.call_soon(self._read)
            self.loop.advance(t_s)

    def close(self) -> None:
        """End whatever still runs."""
        wind_up(self.loop)

    def _read(self) -> None:
        unread, self._unread, t_s = self._unread, [], self.loop.time()
        for system, component, message in unread:
            self.link.deliver(system, Message(message.msgname, component, vars(message), t_s))


class Simulation:
    """Built-in vehicles on one link. The same setup always gives the same flight."""

    def __init__(self, *vehicles: SimVehicle, speedup: float = math.inf) -> None:
        self.vehicles, self._speedup = list(vehicles), speedup
        self.computer: VirtualComputer | None = None

    @property
    def t_s(self) -> float:
        """The first vehicle's clock."""
        return self.vehicles[0].autopilot.t_s

    def step(self) -> None:
        """One tick of the vehicles, and the computer's answer to it."""
        arrived = []
        for vehicle in self.vehicles:
            vehicle.tick()
            for message, component in vehicle.radio.transmitted(vehicle.autopilot.t_s):
                arrived.append((vehicle.setup.system_id, component, message))
        if self.computer:
            self.computer.step(self.t_s, arrived)

    def fly(self, flight: Callable[[VirtualComputer], Coroutine[Any, Any, T]]) -> T:
        """Step until the flight is over, no faster than `speedup`."""
        self.computer = computer = VirtualComputer(self.t_s, self._transmit)
        with contextlib.closing(computer):
            flying, began_s = computer.loop.create_task(flight(computer)), self._pace_s()
            try:
                while not flying.done():
                    self.step()
                    if (early_s := self._pace_s() - began_s) > _SHORTEST_SLEEP_S:
                        time.sleep(early_s)
            finally:
                self.computer = None
            return flying.result()

    def _pace_s(self) -> float:
        return self.t_s / self._speedup - time.monotonic()

    def _transmit(self, message: Any) -> None:
        for vehicle in self.vehicles:
            vehicle.radio.hear(vehicle.autopilot.t_s, message)


def _message(name: str, fields: Fields) -> Any:
    """As MAVSDK would pack it: a missing field is zero, and None is NaN."""
    kind = getattr(mavlink, f"MAVLink_{name.lower()}_message")
    values = (
        math.nan if value is None else value
        for value in map(fields.get, kind.fieldnames, repeat(0))
    )
    message = kind(*[value.encode() if isinstance(value, str) else value for value in values])
    message.target_system = fields["target_system"]  # which pymavlink's TIMESYNC still lacks
    return message
