"""The simulated vehicle as MAVLink sees it: streams out, commands in."""

import math
from collections.abc import Sequence
from typing import Any

from pymavlink.dialects.v20 import all as mavlink

from il_fly.arrays import Vector
from il_fly.mavlink_codes import Command, CopterMode, Px4Mode, Result
from il_fly.sim.aircraft import Aircraft
from il_fly.sim.autopilot import ArduCopter, Px4
from il_fly.sim.radio import Radio
from il_fly.sim.reports import Reports, Sent
from il_fly.sim.setup import Setup

TICK_S = 0.025
_MAX_BATTERY_HZ = 5.0  # as slow as the real sensors that the learner must cope with
_MOVING_MPS, _REST_S = 1.0, 1.5
_PUSHES_MPS = {"gust": 3.0, "shove": 9.0}
_HOVER_M = 8.0


class Vehicle:
    """Call `tick` for each `TICK_S` of the vehicle's time."""

    def __init__(self, setup: Setup, ports: Sequence[int]) -> None:
        self.setup, self.radio = setup, Radio(setup, ports)
        self.aircraft = Aircraft(setup)
        self.autopilot = (Px4 if setup.sim.autopilot == "px4" else ArduCopter)(self.aircraft)
        self.faults: set[str] = set()
        self.rested_s = math.inf
        """How long it has been asked to stay about where it is."""
        self.reports = Reports(setup, self.autopilot, self.faults)
        self._periods_s = {
            name: 1 / hz for name, hz in (self.autopilot.rates_hz | {"HEARTBEAT": 1}).items()
        }
        self._beats: dict[str, int] = {}
        self._departures, self._moved_s = 0, 0.0
        self._shown = (self.autopilot.mode, False)

    def tick(self) -> None:
        """Obey what has arrived, fly, and report."""
        pilot = self.autopilot
        for message in self.radio.received(pilot.t_s):
            self.handle(message)
        self._count_motion()
        for fault, at_s in self.setup.faults.items():
            if fault not in self.faults and self._moved_s >= at_s:
                self._begin(fault)
        pilot.step(TICK_S)
        if self._shown != (pilot.mode, pilot.armed) and isinstance(pilot, ArduCopter):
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
        if kind == "SET_POSITION_TARGET_LOCAL_NED":
            self._setpoint(message)
        elif kind == "COMMAND_LONG":
            values = [getattr(message, f"param{n}") for n in range(1, 8)]
            result = self._command(message.command, values)
            sender = (message.get_srcSystem(), message.get_srcComponent())
            self.send(
                [(mavlink.MAVLink_command_ack_message(message.command, result, 0, 0, *sender), 1)]
            )
        elif kind in ("PARAM_REQUEST_READ", "PARAM_REQUEST_LIST"):
            self.send(self.reports.parameters(getattr(message, "param_id", None)))
        elif kind == "MISSION_REQUEST_LIST":
            sender = (message.get_srcSystem(), message.get_srcComponent())
            self.send(
                [(mavlink.MAVLink_mission_count_message(*sender, 0, message.mission_type), 1)]
            )

    def _setpoint(self, m: Any) -> None:
        def vector(ignored: int, values: Vector) -> Vector:
            north, east, down = (
                v if math.isfinite(v) and not m.type_mask & ignored else 0.0 for v in values
            )
            return north, east, down

        self.autopilot.receive(
            (vector(0x38, (m.vx, m.vy, m.vz)), vector(0x1C0, (m.afx, m.afy, m.afz)))
        )
        if math.isfinite(m.yaw) and self.autopilot.mode == self.autopilot.steered:
            self.aircraft.yaw_rad = m.yaw

    def _command(self, command: int, values: list[float]) -> Result:
        if command in (Command.SET_MESSAGE_INTERVAL, Command.REQUEST_MESSAGE):
            name = self.reports.names.get(values[0])
            if name is None or (name == "HEARTBEAT" and isinstance(self.autopilot, Px4)):
                return Result.DENIED
            if command == Command.REQUEST_MESSAGE:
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
        self._moved_s += TICK_S * (math.hypot(v_mps[0], v_mps[1]) > _MOVING_MPS)

    def _begin(self, fault: str) -> None:
        self.faults.add(fault)
        pilot, body = self.autopilot, self.aircraft.body
        if fault in ("pilot", "failsafe"):
            pilot.select(pilot.manual if fault == "pilot" else pilot.returning)
        elif fault == "drain":
            self.aircraft.charge = 0.28
        elif fault == "hovering":
            pilot.select(Px4Mode.HOLD if isinstance(pilot, Px4) else CopterMode.POSHOLD)
            pilot.armed, body.ned_m[2] = True, -_HOVER_M
        elif fault in _PUSHES_MPS:
            body.v_mps[0] -= _PUSHES_MPS[fault] * math.sin(self.aircraft.yaw_rad)
            body.v_mps[1] += _PUSHES_MPS[fault] * math.cos(self.aircraft.yaw_rad)
