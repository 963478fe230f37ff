"""`run` through MAVSDK: setpoint latency, and memory."""

import contextlib
import fcntl
import struct
import subprocess
import sys
import tempfile
import time
from array import array
from pathlib import Path

import numpy as np

from il_fly.commands.sim import free_port, setup_for
from il_fly.mission.file import save_mission
from il_fly.sim.server import Server
from il_fly.sim.vehicle import SimVehicle
from testbed.folders import mission_of
from testbed.plants import oval

_SIOCGSTAMPNS = 0x8907
_RUN = [sys.executable, "-m", "il_fly", "run"]


class _TimedServer(Server):
    """Times each answer from outside, so MAVSDK's threads and the sockets count too.

    The kernel stamps the answer's arrival. Our own clock would add the simulator's waking up.
    """

    def __init__(self, vehicle: SimVehicle, ports: list[int]) -> None:
        super().__init__(vehicle, ports)
        self.latencies_s, self._sent_s = array("d"), 0.0
        with contextlib.suppress(FileNotFoundError):  # the first call turns stamping on
            self._arrived_s()

    def _arrived_s(self) -> float:
        seconds, nanos = struct.unpack("ll", fcntl.ioctl(self._socket, _SIOCGSTAMPNS, bytes(16)))
        return seconds + nanos / 1e9

    def _transmit(self, sent: list) -> bool:
        now_s = time.time()
        position = super()._transmit(sent)
        self._sent_s = now_s if position else self._sent_s
        return position

    def _listen(self, wait_s: float) -> set[str]:
        if "SET_POSITION_TARGET_LOCAL_NED" in (names := super()._listen(wait_s)):
            self.latencies_s.append(self._arrived_s() - self._sent_s)
        return names


def _flight(scratch: Path, laps: int) -> tuple[float, np.ndarray, float]:
    """Minutes flown, the median and 99th percentile in ms, and megabytes at the landing.

    The laps do not stop and the wind is gusty, so learning and planning run beside the loop.
    """
    sections = {"battery": {"capacity_mah": 60_000}, "sim": {"wind_mps": (3, 3)}}
    mission, port = mission_of(oval(3000), **sections), free_port()
    save_mission(scratch / "flight.yaml", mission)
    vehicle, memory = SimVehicle(setup_for(mission)), {}
    server = _TimedServer(vehicle, [port])
    options = ["--connect", f"udpin://127.0.0.1:{port}", "--laps", str(laps), "--non-stop"]
    options += ["--logs", scratch / "flight"]
    with subprocess.Popen(
        [*_RUN, scratch / "flight.yaml", *options], stdout=subprocess.DEVNULL
    ) as run:

        def finished() -> bool:
            if (
                vehicle.autopilot.armed
                and (minute := int(vehicle.autopilot.t_s / 60)) not in memory
            ):
                memory[minute] = (
                    int(Path(f"/proc/{run.pid}/statm").read_text().split()[1]) * 4096 / 1e6
                )
            return run.poll() is not None

        server.serve(finished)
    if run.returncode:
        raise RuntimeError(f"the flight ended with {run.returncode}")
    return (
        max(memory),
        1e3 * np.percentile(server.latencies_s, (50, 99)),
        memory[max(memory)],
    )


def _stolen_and_all_ticks() -> np.ndarray:
    """A virtual machine's host may run something else while a thread waits to be woken."""
    ticks = [int(word) for word in Path("/proc/stat").read_text().split()[1:9]]
    return np.array([ticks[-1], sum(ticks)])


def measure() -> str:
    before = _stolen_and_all_ticks()
    with tempfile.TemporaryDirectory() as scratch:
        minutes, (usual_ms, latency_ms), late_mb = _flight(Path(scratch), 2)
    stolen, every = _stolen_and_all_ticks() - before
    return (
        f"Over one flight of {minutes:.0f} simulated minutes, with learning and planning going on "
        f"during the laps, a position was answered in {usual_ms:.1f} ms (median), and within "
        f"{latency_ms:.1f} ms at the 99th percentile. The host took {100 * stolen / every:.0f} % "
        f"of the cores' time. The process that steers held {late_mb:.0f} MB at the landing."
    )
