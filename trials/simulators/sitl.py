"""A real autopilot in software-in-the-loop, with two links: il-fly's, and a ground station's.

The ground station is ours. It asks for the simulator's truth, and plays the pilot.
"""

import contextlib
import math
import os
import select
import shutil
import signal
import socket
from abc import abstractmethod
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from pymavlink.dialects.v20 import all as mavlink

from il_fly.arrays import Vector
from il_fly.route.geodesy import to_geodetic, to_local
from trials.namespace import start_isolated
from trials.packets import POSITION, Packet, packets_in
from trials.simulators.simulator import GROUND_AMSL_M, Conditions, Simulator
from trials.truth import State

LINK_PORT, GROUND_PORT = 14540, 14550
GROUND_STATION = (255, 190)
_CLOCK = "ATTITUDE"
_STREAMS_HZ = {_CLOCK: 40, "SYS_STATUS": 10, "MISSION_CURRENT": 5, "EXTENDED_SYS_STATE": 2}
_SILENCE_S = 25.0  # on the wall clock; a boot on a loaded machine takes a part of it
_BEAT_S = 0.1
_COVARIANCE = [math.nan] * 21  # unknown, so the autopilot's own parameters count


class Sitl(Simulator):
    """What PX4 and ArduCopter share."""

    variable: ClassVar[str]
    """The environment variable that names the binary."""
    truth: ClassVar[str]
    """The message that carries the simulator's own state."""
    mode_message: ClassVar[str]
    log_pattern: ClassVar[str]

    def __init__(self, conditions: Conditions, folder: Path) -> None:
        super().__init__(conditions)
        self.folder = folder
        self.newest: dict[str, Any] = {}
        """The ground station's newest message of each name."""
        self.answers: deque[Any] = deque(maxlen=1000)
        """Acknowledgements, texts, and the mission protocol's messages."""
        self.ground_station_alive = True
        """Whether it sends its heartbeat."""
        self.capture_error: Callable[[], Vector | None] = lambda: (0.0, 0.0, 0.0)
        """Indoors: how far off the position that is fed in is now, or None to feed none."""
        self._believed = POSITION if conditions.indoors else "GLOBAL_POSITION_INT"
        lat_deg, lon_deg = to_geodetic(*conditions.home_m, conditions.origin)
        self.home = float(lat_deg), float(lon_deg)
        self._plane = _Plane(self.home, conditions)
        self._beats, self._held, self._streaming = -1, False, False
        self._peers: dict[socket.socket, tuple[str, int]] = {}
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        command, environment = self._prepare(Path(os.environ[self.variable]).resolve())
        self._process, (self._link, self._ground) = start_isolated(
            command, folder, {"PATH": os.environ["PATH"], **environment}, (LINK_PORT, GROUND_PORT)
        )
        # On one core, none of its threads can run ahead while another waits for the machine.
        cores = sorted(os.sched_getaffinity(0))
        self._core = cores[self._process.pid % len(cores)]
        os.sched_setaffinity(self._process.pid, [self._core])

    @abstractmethod
    def _prepare(self, binary: Path) -> tuple[Sequence[str], Mapping[str, str]]:
        """Write its settings into the folder, and give its command and environment."""

    @abstractmethod
    def _read_truth(self, message: Any) -> tuple[int, int, float, Vector]:
        """Latitude and longitude in 1e-7 degrees, metres above sea level, and velocity."""

    @abstractmethod
    def _true_attitude_rad(self, message: Any) -> Vector: ...

    @abstractmethod
    def _power_w(self, v_mps: Vector) -> float: ...

    @abstractmethod
    def _beat(self, count: int) -> None:
        """What the ground station does ten times a second."""

    @abstractmethod
    def glitch(self, on: bool) -> None:
        """Its GPS goes wrong, or comes right again."""

    @abstractmethod
    def take_off(self, height_m: float) -> None:
        """The ground station's next step towards a take-off. Repeat it until the vehicle climbs."""

    @contextlib.contextmanager
    def attended(self) -> Iterator[None]:
        """It flies on whenever this process is kept waiting. So share its core, and go first
        there where that is allowed: whatever delays this process then delays it too."""
        cores = os.sched_getaffinity(0)
        os.sched_setaffinity(0, [self._core])
        with contextlib.suppress(PermissionError):
            os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(1))
        try:
            yield
        finally:
            self.hold()
            os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))
            os.sched_setaffinity(0, cores)

    def advance(self) -> list[Packet]:
        """Run until the next position or tick of its clock."""
        if self._held:
            self._held = False
            self._process.send_signal(signal.SIGCONT)
        sent: list[Packet] = []
        ticked = False
        while waiting := select.select(
            [self._link, self._ground], [], [], 0.0 if ticked else _SILENCE_S
        )[0]:
            for one in waiting:
                datagram, self._peers[one] = one.recvfrom(4096)
                for packet in packets_in(datagram):
                    if one is self._ground:
                        ticked |= self._hear(packet)
                    elif packet.system != GROUND_STATION[0]:
                        sent.append(packet)
                        ticked |= packet.name == POSITION
        if not ticked:
            raise TimeoutError(f"{self.name} fell silent. See {self.folder / 'console.txt'}.")
        if (beats := math.floor(self.t_s / _BEAT_S)) != self._beats:
            self._beats = beats
            self._beat(beats)
        return sent

    def hold(self) -> None:
        """Its clock counts steps, so stopping the process stops its time."""
        if not self._held:
            self._held = True
            self._process.send_signal(signal.SIGSTOP)

    def send(self, packet: Packet) -> None:
        """Give it a packet on il-fly's link."""
        self._send(self._link, packet)

    def tell(self, message: Any) -> None:
        """Send a pymavlink message from the ground station."""
        self._send(self._ground, Packet.of(message, *GROUND_STATION))

    def command(self, number: int, *values: float) -> None:
        """Send a MAV_CMD from the ground station."""
        self.tell(mavlink.MAVLink_command_long_message(1, 1, number, 0, *(*values, *[0] * 7)[:7]))

    def own_logs(self) -> list[Path]:
        """The autopilot's own logs, oldest first. One is whole a few seconds after disarming."""
        return sorted(self.folder.glob(self.log_pattern))

    def close(self) -> None:
        """End it, and any script that it is still running."""
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()
        self._link.close()
        self._ground.close()

    def _send(self, one: socket.socket, packet: Packet) -> None:
        if peer := self._peers.get(one):
            one.sendto(packet.data, peer)

    def _hear(self, packet: Packet) -> bool:
        """Take a packet as the ground station, and say whether time has moved."""
        if (packet.system, packet.component) != (1, 1) or not packet.name:
            return False
        message = self.newest[packet.name] = packet.message
        if packet.name == _CLOCK:
            self.t_s = message.time_boot_ms / 1e3
        elif packet.name == self.truth:
            self._record(message)
        elif packet.name == "HEARTBEAT":
            self._answer_heartbeat()
        elif packet.name.startswith(("MISSION_REQ", "MISSION_ACK", "COMMAND_ACK", "STATUSTEXT")):
            self.answers.append(message)
        return packet.name == _CLOCK or not self.t_s

    def _answer_heartbeat(self) -> None:
        if self.ground_station_alive:
            self.tell(mavlink.MAVLink_heartbeat_message(mavlink.MAV_TYPE_GCS, 8, 0, 0, 0, 3))
        if not self._streaming:  # a booting autopilot forgets, so ask until there is a track
            self._streaming = bool(self.states) and self._believed in self.newest
            each_state = dict.fromkeys((self.truth, self.mode_message, self._believed), 20)
            for name, hz in (_STREAMS_HZ | each_state).items():
                number = getattr(mavlink, f"MAVLINK_MSG_ID_{name}")
                self.command(mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, number, 1e6 / hz)

    def _record(self, truth: Any) -> None:
        lat, lon, amsl_m, v_mps = self._read_truth(truth)
        ned_m = (*self._plane.north_east_m(lat, lon), GROUND_AMSL_M - amsl_m)
        if self.conditions.indoors and (error_m := self.capture_error()) is not None:
            pose = (*np.add(ned_m, error_m), *self._true_attitude_rad(truth))
            self.tell(
                mavlink.MAVLink_vision_position_estimate_message(
                    round(self.t_s * 1e6), *pose, _COVARIANCE
                )
            )
        if not {"HEARTBEAT", "SYS_STATUS", self.mode_message} <= self.newest.keys():
            return
        believed, item = self.newest.get(self._believed), self.newest.get("MISSION_CURRENT")
        if self.conditions.indoors:
            estimate_m = (believed.x, believed.y, believed.z) if believed else ned_m
        elif believed:
            north_m, east_m = self._plane.north_east_m(believed.lat, believed.lon)
            estimate_m = (north_m, east_m, -believed.relative_alt / 1e3)
        else:
            return
        self.states.append(
            State(
                self.t_s,
                ned_m,
                v_mps,
                estimate_m,
                self._power_w(v_mps),
                self.mode_name(self.newest[self.mode_message].custom_mode),
                bool(self.newest["HEARTBEAT"].base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED),
                item.seq if item else 0,
            )
        )


class _Plane:
    """WGS 84 to north and east, to second order about home: a millimetre within 2 km."""

    _STEP = 50_000  # in 1e-7 degrees, about 500 m

    def __init__(self, home: tuple[float, float], conditions: Conditions) -> None:
        self._home = home[0] * 1e7, home[1] * 1e7
        a, b = (grid.ravel() for grid in np.mgrid[-1:2, -1:2])
        lat_deg, lon_deg = home[0] + a * self._STEP / 1e7, home[1] + b * self._STEP / 1e7
        exact_m = np.column_stack(to_local(lat_deg, lon_deg, conditions.origin))
        terms = np.column_stack([a**0, a, b, a * a, a * b, b * b])
        self._weights = np.linalg.lstsq(terms, exact_m)[0].T.tolist()

    def north_east_m(self, lat: int, lon: int) -> tuple[float, float]:
        a, b = (lat - self._home[0]) / self._STEP, (lon - self._home[1]) / self._STEP
        north, east = (
            w[0] + a * (w[1] + a * w[3] + b * w[4]) + b * (w[2] + b * w[5]) for w in self._weights
        )
        return north, east
