"""The simulated vehicle as MAVLink sees it: streams out, commands in."""

import math
from typing import Any

from pymavlink.dialects.v20 import all as mavlink

from il_fly.arrays import Vector
from il_fly.mavlink_codes import Command, CopterMode, Px4Mode, Result
from il_fly.sim.aircraft import SimAircraft
from il_fly.sim.autopilot import SimArduCopter, SimPx4
from il_fly.sim.radio import Radio
from il_fly.sim.reports import Reports, Sent
from il_fly.sim.setup import Setup
from il_fly.waypoints.commands import make_item
from il_fly.waypoints.items import Camera, Gimbal

TICK_S = 0.025
_MAX_BATTERY_HZ = 5.0  # as slow as the real sensors that the learner must cope with
_MOVING_MPS, _REST_S = 1.0, 1.5
_KICKS_MPS = {"gust": 3.0, "shove": 9.0}
_HOVER_M = 8.0
_LANDING_FROM_M, _SLOW_LANDING_MPS = 60.0, 0.25
_PASSING_S = {"gap": 0.6, "glitch": 2.0}
_DELAY_S = 1.5
_UNPLACED = {"indoors", "no-origin"}
_DRAINED = 0.28  # of the charge: just above the default reserve
_RESET_HZ, _RESET_EVERY_S = 2.0, 5.0
_UNGROUPED = ("HEARTBEAT", "EXTENDED_SYS_STATE")  # REQUEST_DATA_STREAM leaves these alone
_NO_VELOCITY, _NO_ACCELERATION = 0x38, 0x1C0  # of a setpoint's type mask


class SimVehicle:
    """Call `tick` for each `TICK_S` of the vehicle's time."""

    def __init__(self, setup: Setup) -> None:
        self.setup, self.radio = setup, Radio(setup)
        self.aircraft = SimAircraft(setup)
        self.autopilot = (SimPx4 if setup.sim.autopilot == "px4" else SimArduCopter)(self.aircraft)
        self.autopilot.parameters |= {k: v for k, v in setup.parameters.items() if v is not None}
        # PX4 is given no origin indoors. ArduCopter needs one, and then has a global position.
        copter = isinstance(self.autopilot, SimArduCopter)
        self.autopilot.placed = setup.gps or (copter and not setup.faults.keys() & _UNPLACED)
        self.faults: set[str] = set()
        """Those in force."""
        self.began_s: dict[str, float] = {}
        """When each fault began, on the vehicle's clock."""
        self.rested_s = math.inf
        """How long it has been asked to stay about where it is."""
        self.timed_s = -math.inf
        """When it was last asked for its version, which is how a client times the link."""
        self.reports = Reports(setup, self.autopilot, self.faults)
        self._periods_s = {
            name: 1 / hz for name, hz in (self.autopilot.rates_hz | {"HEARTBEAT": 1}).items()
        }
        self._beats: dict[str, int] = {}
        self._departures, self._counted_s, self._reset_s = 0, 0.0, -math.inf
        self._shown = (self.autopilot.mode, False)
        self._mind_faults()  # those from boot show in the first heartbeat

    def tick(self) -> None:
        """Obey what has arrived, fly, and report."""
        pilot = self.autopilot
        for message in self.radio.received(pilot.t_s):
            self.handle(message)
        self._count_motion()
        self._mind_faults()
        pilot.step(TICK_S)
        if self._shown != (pilot.mode, pilot.armed) and isinstance(pilot, SimArduCopter):
            self._beats.pop("HEARTBEAT", None)
        self._shown = (pilot.mode, pilot.armed)
        for name, period_s in self._periods_s.items():
            # On a common grid, so that most messages share a datagram with a position.
            if (beat := math.floor(pilot.t_s / period_s + 1e-6)) != self._beats.get(name):
                self._beats[name] = beat
                self.send(self.reports.build(name))

    def send(self, messages: Sent) -> None:
        """Queue messages."""
        for message, component in messages:
            self.radio.send(self.autopilot.t_s, message, component)

    def handle(self, message: Any) -> None:
        """Obey one message."""
        kind = message.get_type()
        if "deaf" in self.faults:
            return
        if kind == "SET_POSITION_TARGET_LOCAL_NED":
            self._setpoint(message)
        elif kind in ("COMMAND_LONG", "COMMAND_INT"):
            values = [v for k, v in message.to_dict().items() if k[:5] == "param" or k in "xyz"]
            result = self._command(message.command, values)
            sender = (message.get_srcSystem(), message.get_srcComponent())
            self.send(
                [(mavlink.MAVLink_command_ack_message(message.command, result, 0, 0, *sender), 1)]
            )
        elif kind == "REQUEST_DATA_STREAM" and isinstance(self.autopilot, SimArduCopter):
            self._set_all_rates(message.req_message_rate * message.start_stop)
        elif kind in ("PARAM_REQUEST_READ", "PARAM_REQUEST_LIST"):
            self.send(self.reports.parameters(getattr(message, "param_id", None)))
        elif kind == "TIMESYNC" and not message.tc1:
            now_ns = round(self.autopilot.t_s * 1e9)
            self.send([(mavlink.MAVLink_timesync_message(now_ns, message.ts1), 1)])
        elif kind in ("MISSION_REQUEST_LIST", "MISSION_REQUEST_INT"):
            self.send(self.reports.stored(message))

    def _setpoint(self, m: Any) -> None:
        def vector(ignored: int, values: Vector) -> Vector:
            north, east, down = (
                v if math.isfinite(v) and not m.type_mask & ignored else 0.0 for v in values
            )
            return north, east, down

        self.autopilot.receive(
            (
                vector(_NO_VELOCITY, (m.vx, m.vy, m.vz)),
                vector(_NO_ACCELERATION, (m.afx, m.afy, m.afz)),
            )
        )
        if math.isfinite(m.yaw) and self.autopilot.mode == self.autopilot.steered:
            self.aircraft.yaw_rad = m.yaw

    def _command(self, command: int, values: list[float]) -> Result:
        if command in (Command.SET_MESSAGE_INTERVAL, Command.REQUEST_MESSAGE):
            name = self.reports.names.get(values[0])
            if name is None or (name == "HEARTBEAT" and isinstance(self.autopilot, SimPx4)):
                return Result.DENIED
            if command == Command.REQUEST_MESSAGE:
                self.timed_s = self.autopilot.t_s if name == "AUTOPILOT_VERSION" else self.timed_s
                self.send(self.reports.build(name))
            elif values[1] < 0:
                self._periods_s.pop(name, None)
            elif values[1] > 0:
                most_hz = _MAX_BATTERY_HZ if name == "BATTERY_STATUS" else self.setup.position_hz
                self._periods_s[name] = max(values[1] / 1e6, 1 / most_hz)
            return Result.ACCEPTED
        if (
            command == Command.ARM
            and values[0]
            and ("no-arm" in self.faults or not self.reports.located)
        ):
            reason = (
                b"PreArm: Compass not calibrated"
                if self.reports.located
                else b"PreArm: Need Position Estimate"
            )
            self.send([(mavlink.MAVLink_statustext_message(2, reason), 1)])
            return Result.FAILED
        if isinstance(make_item(command, 0), Camera | Gimbal):
            return Result.ACCEPTED  # as if it carried them
        return self.autopilot.command(command, values, self.setup.ground_amsl_m)

    def _count_motion(self) -> None:
        pilot = self.autopilot
        v_mps = pilot.setpoint[0]
        if pilot.mode != pilot.steered or math.hypot(*v_mps) < _MOVING_MPS:
            self.rested_s += TICK_S
            return
        if self.rested_s > _REST_S:
            self._departures += 1
            self.aircraft.reseed(self._departures)
        self.rested_s = 0.0

    def _set_all_rates(self, hz: float) -> None:
        grouped = [name for name in self._periods_s if name not in _UNGROUPED]
        self._periods_s |= dict.fromkeys(grouped, 1 / hz if hz else math.inf)

    def _mind_faults(self) -> None:
        pilot, begun = self.autopilot, self._counted_s > 0
        counting = {
            "route": self.rested_s == 0 and math.hypot(*pilot.setpoint[0][:2]) > _MOVING_MPS,
            "arming": begun or pilot.armed,
            "landing": begun or pilot.mode == pilot.landing,
        }
        self._counted_s += TICK_S * counting[self.setup.faults_from]
        for fault, at_s in self.setup.faults.items():
            if fault not in self.began_s and self._counted_s >= at_s:
                self._begin(fault)

        for fault, seconds in _PASSING_S.items():
            if pilot.t_s > self.began_s.get(fault, math.inf) + seconds:
                self.faults.discard(fault)
        if "rate-reset" in self.faults and pilot.t_s > self._reset_s + _RESET_EVERY_S:
            self._reset_s = pilot.t_s
            self._set_all_rates(_RESET_HZ)

    def _begin(self, fault: str) -> None:
        pilot, body = self.autopilot, self.aircraft.body
        self.faults.add(fault)
        self.began_s[fault] = pilot.t_s
        modes = {"pilot": pilot.manual, "hold": pilot.holding, "failsafe": pilot.returning}
        if fault in modes:
            pilot.select(modes[fault])
        elif fault == "landing":
            pilot.select(pilot.landing)
            pilot.armed, pilot.landing_mps, body.ned_m[2] = (
                True,
                _SLOW_LANDING_MPS,
                -_LANDING_FROM_M,
            )
        elif fault == "delay":
            self.radio.delay_s = _DELAY_S
        elif fault == "drain":
            self.aircraft.charge = _DRAINED
        elif fault == "hovering":
            pilot.select(Px4Mode.HOLD if isinstance(pilot, SimPx4) else CopterMode.POSHOLD)
            pilot.armed, body.ned_m[2] = True, -_HOVER_M
        elif fault in _KICKS_MPS:
            body.v_mps[0] -= _KICKS_MPS[fault] * math.sin(self.aircraft.yaw_rad)
            body.v_mps[1] += _KICKS_MPS[fault] * math.cos(self.aircraft.yaw_rad)
