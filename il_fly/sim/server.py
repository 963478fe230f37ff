"""Serves the simulated vehicle over loopback UDP, against the wall clock.

Faster than real time it runs in lockstep: it waits for the setpoint that answers each position,
and announces its steps so that the client's clock waits for it in turn. A busy machine then makes
a flight take longer, but does not end it. A client that falls silent is given up on, so failsafes
fire as they should.
"""

import contextlib
import math
import select
import socket
import time
from collections.abc import Callable, Sequence

from pymavlink.dialects.v20 import all as mavlink

from il_fly.sim.reports import Sent
from il_fly.sim.vehicle import TICK_S, SimVehicle

LOOPBACK = "127.0.0.1"
_PER_DATAGRAM = 8  # of 280 bytes at most, so that a receiver's buffer holds them
_PATIENCE_S = 6.0  # for a setpoint: longer than the client's clock waits, so that it sees the pause
_STEP_EVERY_S = 0.1  # half of what the client's clock runs ahead by
_UNSTEERED_SPEEDUP = 10.0  # nothing then holds the vehicle back for a slow client
_HOVER_SPEEDUP, _HOVER_S = 3.0, 3.0  # a long hover is the client thinking, in real time
_SILENCE_S = 3.0  # ArduCopter's timeout for setpoints, the longer of the two
_EARLY_S = 0.001  # a shorter sleep costs more than it is worth
_CALLING_S = 0.1  # between heartbeats, until someone answers
_MADE_UP_S = 0.01  # of lateness; more would come out as a burst
_TIMING_S = 0.15  # in real time after a client's ping, or its wait for a core would read as delay


class Server:
    """Sends to ports on this machine, as PX4's simulator does, and hears their answers."""

    def __init__(self, vehicle: SimVehicle, ports: Sequence[int]) -> None:
        self._vehicle, self._ports = vehicle, ports
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.bind((LOOPBACK, 0))
        self._codec = mavlink.MAVLink(None, srcSystem=vehicle.setup.system_id, srcComponent=1)
        self._codec.robust_parsing = True
        self._answered_s, self._answering = -math.inf, False

    def serve(self, stopped: Callable[[], bool]) -> None:
        """Serve until told to stop. The vehicle's clock starts when a client first answers."""
        vehicle, pilot = self._vehicle, self._vehicle.autopilot
        lockstep, stepped_s, due_s = vehicle.setup.sim.speedup > 1, -math.inf, 0.0
        with self._socket:
            while not stopped() and not self._listen(_CALLING_S):
                self._transmit(vehicle.reports.build("HEARTBEAT"))
            while not stopped():
                vehicle.tick()
                sent = vehicle.radio.transmitted(pilot.t_s)
                if lockstep and pilot.t_s >= stepped_s + _STEP_EVERY_S - TICK_S / 2:
                    stepped_s = pilot.t_s
                    sent.append((mavlink.MAVLink_named_value_int_message(0, b"lockstep", 1), 1))
                due_s = max(due_s + TICK_S / self._speedup(), time.monotonic() - _MADE_UP_S)
                if self._transmit(sent) and lockstep and self._answering:
                    self._await_setpoint(stopped)
                self._listen(0.0)
                while (early_s := due_s - time.monotonic()) > _EARLY_S:
                    self._listen(early_s)

    def _await_setpoint(self, stopped: Callable[[], bool]) -> None:
        """Unless it is in a mode of its own, or the client has gone over to commands."""
        pilot, until_s = self._vehicle.autopilot, time.monotonic() + _PATIENCE_S
        self._answering = False
        while pilot.awaits_setpoints and time.monotonic() < until_s and not stopped():
            if self._listen(_CALLING_S) - {"HEARTBEAT"}:
                return

    def _transmit(self, sent: Sent) -> bool:
        """Whether a position was among it."""
        packets, codec = [], self._codec
        for message, component in sent:
            codec.srcComponent = component
            packets.append(message.pack(codec))
            codec.seq = (codec.seq + 1) % 256
        for first in range(0, len(packets), _PER_DATAGRAM):
            datagram = b"".join(packets[first : first + _PER_DATAGRAM])
            for port in self._ports:
                with contextlib.suppress(OSError):  # nobody may be listening yet
                    self._socket.sendto(datagram, (LOOPBACK, port))
        return any(message.get_type() == "LOCAL_POSITION_NED" for message, _ in sent)

    def _listen(self, wait_s: float) -> set[str]:
        """Take in what arrives within the wait, and give the names."""
        names, t_s = set[str](), self._vehicle.autopilot.t_s
        while select.select([self._socket], [], [], 0.0 if names else wait_s)[0]:
            with contextlib.suppress(OSError):
                for message in self._codec.parse_buffer(self._socket.recv(4096)) or []:
                    names.add(message.get_type())
                    self._vehicle.radio.hear(t_s, message)
        if "SET_POSITION_TARGET_LOCAL_NED" in names:
            self._answered_s, self._answering = t_s, True
        return names

    def _speedup(self) -> float:
        """How many times as fast as the wall clock the vehicle may run now."""
        vehicle = self._vehicle
        pilot, most = vehicle.autopilot, vehicle.setup.sim.speedup
        if pilot.t_s - vehicle.timed_s < _TIMING_S:
            return 1.0
        if self._answering:
            return min(most, _HOVER_SPEEDUP) if vehicle.rested_s > _HOVER_S else most
        if not vehicle.reports.located:
            return most
        # A client that had fallen behind would take off or take control late.
        silent = pilot.t_s - self._answered_s < _SILENCE_S and pilot.awaits_setpoints
        grounded = pilot.armed and vehicle.aircraft.landed and pilot.mode != pilot.landing
        slow = silent or grounded or pilot.handover_is_near
        return 1.0 if slow else min(most, _UNSTEERED_SPEEDUP)
