"""The built-in vehicle in virtual time, where a test can watch it and meddle with it."""

import contextlib
import math
import threading
from dataclasses import replace
from unittest import mock

import numpy as np
import yaml

import il_fly
from il_fly.commands.sim import Simulation, free_port, setup_for
from il_fly.mission.file import load_mission
from il_fly.sim.autopilot import SimPx4
from il_fly.sim.server import Server
from il_fly.sim.setup import Setup
from il_fly.sim.vehicle import SimVehicle

SETPOINT = "SET_POSITION_TARGET_LOCAL_NED"
PATH = {"points": [[0, 0], [40, 0], [40, 20]], "origin": [47.4, 8.5], "height_m": 4, "closed": True}

SMALL = {"path": PATH | {"points": [[0, 0], [24, 0], [24, 7]]}}
HOP = {"path": PATH | {"points": [[0, 0], [15, 0]], "closed": False}}
# A flight's cost is in its messages. So unless a test asks for `FULL_RATE`, position comes as over
# a telemetry radio, which is also the harder case.
RADIO_RATE, FULL_RATE = {"position_hz": 10.0}, {"position_hz": Setup.position_hz}


class Killed(BaseException):
    """Raise it in a trigger, and il-fly does nothing more."""


class Watched(SimVehicle):
    def __init__(self, setup):
        super().__init__(setup)
        self.heard, self.track, self.triggers, self.each_tick = [], [], [], []

    def handle(self, message):
        self.heard.append((self.autopilot.t_s, message))
        super().handle(message)

    def tick(self):
        super().tick()
        self.track.append(tuple(self.aircraft.body.ned_m))
        for look in self.each_tick:
            look()
        if self.triggers and self.triggers[0][0]():
            self.triggers.pop(0)[1]()


class Rig:
    def __init__(self, folder, autopilot="px4", faults=None, sections=None, cold=False, **setup):
        """Only a `cold` ArduCopter takes its real 41 s to find its position."""
        self.mission, self.logs = folder / "mission.yaml", folder / "logs"
        content = {"path": PATH, "speed": {"start_mps": 6}, "sim": {"autopilot": autopilot}}
        self.mission.write_text(yaml.dump(content | (sections or {})))
        self.vehicle = Watched(
            replace(
                setup_for(load_mission(self.mission)), faults=faults or {}, **RADIO_RATE | setup
            )
        )
        self.simulation = Simulation(self.vehicle)
        self.pilot, self.events, self.statuses = self.vehicle.autopilot, [], []
        self.pilot.boot_s = self.pilot.boot_s if cold else SimPx4.boot_s
        self.late_s = 0.0

    def run(self, **options):
        """As over a radio, which is never opened: the link is in memory."""
        options = {"logs": self.logs, "watch": self.events.append} | options
        with mock.patch("il_fly.commands.run._fly_over_mavsdk", self._fly):
            return il_fly.run(self.mission, connect="udp:127.0.0.1:14540", **options)

    def _fly(self, clearance):
        def flight(computer):
            computer.late_s = self.late_s
            return clearance.fly(lambda: computer.link, computer)

        self.vehicle.each_tick[:] = [lambda: self.statuses.append(clearance.announcer.status)]
        self.simulation.fly(flight)

    @contextlib.contextmanager
    def served(self, port=None):
        """The vehicle on real UDP, in a thread. Gives its URL."""
        port, stop = port or free_port(), threading.Event()
        thread = threading.Thread(target=Server(self.vehicle, [port]).serve, args=[stop.is_set])
        thread.start()
        try:
            yield f"udp:127.0.0.1:{port}"
        finally:
            stop.set()
            thread.join()

    def freeze(self, seconds):
        self.simulation.computer.frozen_until_s = self.pilot.t_s + seconds

    def under_way(self):
        return self.vehicle.aircraft.body.ned_m[0] > 12

    def when(self, happened, act):
        """Act on the vehicle's own tick. Each trigger waits for the one before it."""
        self.vehicle.triggers.append((happened, act))

    def begin(self, fault):
        self.vehicle.setup.faults[fault] = 0

    @property
    def height_m(self):
        return -self.vehicle.aircraft.body.ned_m[2]

    def said(self):
        lines = [e for e in self.events if isinstance(e, str)]
        return " ".join(lines + [c.text for e in self.events if isinstance(e, tuple) for c in e])

    def wait_for(self, done, seconds=60):
        deadline_s = self.pilot.t_s + seconds
        while not done():
            assert self.pilot.t_s < deadline_s, "the vehicle never got there"
            self.simulation.step()

    def pass_seconds(self, seconds):
        until_s = self.pilot.t_s + seconds
        self.wait_for(lambda: self.pilot.t_s > until_s)

    def sent(self, *kinds, after_s=-1.0):
        """What il-fly sent, by default all of it."""
        heard = [m for t_s, m in list(self.vehicle.heard) if t_s > after_s]
        return [m for m in heard if m.get_type() in kinds or not kinds]

    def commands(self, number):
        return [m for m in self.sent("COMMAND_LONG", "COMMAND_INT") if m.command == number]

    def note(self, lap=1):
        return yaml.safe_load((self.logs / f"lap_{lap:03d}.yaml").read_text())

    def rows(self, lap=1):
        return np.genfromtxt(
            self.logs / f"lap_{lap:03d}.csv", delimiter=",", names=True, invalid_raise=False
        )

    def worst_error_m(self):
        """The true distance from the route's legs, seen from above."""
        corners = load_mission(self.mission).shape.ned_m[:, :2]
        legs, offsets = (
            np.diff(corners, axis=0),
            np.array(self.vehicle.track)[:, None, :2] - corners[:-1],
        )
        share = np.clip((offsets * legs).sum(-1) / (legs * legs).sum(-1), 0, 1)
        return np.linalg.norm(offsets - share[..., None] * legs, axis=-1).min(axis=1).max()

    def is_holding(self):
        """Still, at height, and in PX4's Hold or ArduCopter's Guided, never its Loiter."""
        self.pass_seconds(7)
        body = self.vehicle.aircraft.body
        return (
            self.pilot.mode in (0x3040000, 4)
            and math.hypot(*body.v_mps) < 0.5
            and body.ned_m[2] < -3
        )

    def is_home(self):
        return not self.pilot.armed and math.hypot(*self.vehicle.aircraft.body.ned_m) < 1
