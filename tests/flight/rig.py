"""The built-in vehicle on a thread of the test, where the test can watch it."""

import math
import threading
import time
from dataclasses import replace

import numpy as np
import yaml

import il_fly
from il_fly.commands.sim import free_port, setup_for
from il_fly.mission.file import load_mission
from il_fly.sim.autopilot import SimPx4
from il_fly.sim.server import serve
from il_fly.sim.setup import Setup
from il_fly.sim.vehicle import SimVehicle
from tests.forked import Command

SETPOINT = "SET_POSITION_TARGET_LOCAL_NED"
PATH = {"points": [[0, 0], [40, 0], [40, 20]], "origin": [47.4, 8.5], "height_m": 4, "closed": True}

HOP = {"path": PATH | {"points": [[0, 0], [15, 0]], "closed": False}}
# A flight's cost is in its messages. So unless a test asks for `FULL_RATE`, position comes as over
# a telemetry radio, which is also the harder case.
RADIO_RATE, FULL_RATE = {"position_hz": 10.0}, {"position_hz": Setup.position_hz}


class Watched(SimVehicle):
    def __init__(self, setup, ports):
        super().__init__(setup, ports)
        self.heard, self.track, self.triggers = [], [], []

    def handle(self, message):
        self.heard.append((self.autopilot.t_s, message))
        super().handle(message)

    def tick(self):
        super().tick()
        self.track.append(tuple(self.aircraft.body.ned_m))
        if self.triggers and self.triggers[0][0]():
            self.triggers.pop(0)[1]()


class Rig:
    def __init__(
        self, folder, autopilot="px4", faults=None, sections=None, port=None, cold=False, **setup
    ):
        """Only a `cold` ArduCopter takes its real 41 s to find its position."""
        self.mission, self.logs = folder / "mission.yaml", folder / "logs"
        self.port = port or free_port()
        self.url = f"udp:127.0.0.1:{self.port}"
        content = {"path": PATH, "speed": {"start_mps": 6}, "sim": {"autopilot": autopilot}}
        self.mission.write_text(yaml.dump(content | (sections or {})))
        self.vehicle = Watched(
            replace(
                setup_for(load_mission(self.mission)), faults=faults or {}, **RADIO_RATE | setup
            ),
            [self.port],
        )
        self.pilot, self.events, self.processes = self.vehicle.autopilot, [], []
        self.pilot.boot_s = self.pilot.boot_s if cold else SimPx4.boot_s
        self._stop = threading.Event()
        self._thread = threading.Thread(target=serve, args=(self.vehicle, self._stop.is_set))
        self._thread.start()

    def close(self):
        for process in self.processes:
            process.kill()
            process.communicate()
        self._stop.set()
        self._thread.join()

    def run(self, **options):
        options = {"connect": self.url, "logs": self.logs, "watch": self.events.append} | options
        return il_fly.run(self.mission, **options)

    def start(self):
        """Runs the command, and returns once the lap is well under way."""
        words = ("run", self.mission, "--connect", self.url, "--logs", self.logs)
        self.processes.append(process := Command(*words, cwd=self.logs.parent))
        self.wait_for(lambda: self.vehicle.aircraft.body.ned_m[0] > 12 or process.returncode)
        assert process.returncode is None, process.communicate()
        return process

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
        deadline = time.monotonic() + seconds
        while not done():
            assert time.monotonic() < deadline, "the vehicle never got there"
            time.sleep(0.005)

    def pass_seconds(self, seconds):
        until_s = self.pilot.t_s + seconds
        self.wait_for(lambda: self.pilot.t_s > until_s)

    def sent(self, *kinds, after_s=-1.0):
        """What il-fly sent, by default all but MAVSDK's own heartbeats and greetings."""
        heard = [m for t_s, m in list(self.vehicle.heard) if t_s > after_s]
        if kinds:
            return [m for m in heard if m.get_type() in kinds]
        return [m for m in heard if m.get_type() != "HEARTBEAT" and getattr(m, "command", 0) != 512]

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
