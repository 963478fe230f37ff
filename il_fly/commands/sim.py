"""`sim`: the simulated vehicle, in this process or in one of its own."""

import contextlib
import pickle
import socket
import subprocess
import sys
import threading
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from il_fly.errors import InputError
from il_fly.mission.examples import or_example
from il_fly.mission.file import load_mission
from il_fly.mission.model import Mission, SimSection
from il_fly.route.geodesy import to_geodetic
from il_fly.sim.setup import DEFAULT_ORIGIN, GROUND_AMSL_M, Setup, parse_faults

PORTS = (14540, 14550)
"""Where PX4's simulator sends: to programs, and to a ground station."""


def setup_for(mission: Mission, **changes: Any) -> Setup:
    """The mission's vehicle, standing under the route's first point."""
    north_m, east_m, *_ = mission.path.points[0]
    lat_deg, lon_deg = to_geodetic(north_m, east_m, mission.path.origin or DEFAULT_ORIGIN)
    amsl_m = GROUND_AMSL_M if mission.path.takeoff_amsl_m is None else mission.path.takeoff_amsl_m
    capacity_mah = mission.battery.capacity_mah or Setup.capacity_mah
    return Setup(
        mission.sim.model_copy(update=changes),
        (float(lat_deg), float(lon_deg)),
        amsl_m,
        capacity_mah,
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
    _serve(replace(setup, faults=parse_faults(list(faults))), ports, stop or threading.Event())


def _serve(setup: Setup, ports: Sequence[int], stop: threading.Event) -> None:
    from il_fly.sim.server import serve
    from il_fly.sim.vehicle import SimVehicle

    serve(SimVehicle(setup, ports), stop.is_set)


def free_port() -> int:
    """A loopback port that the system has just found unused."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


@contextlib.contextmanager
def private_vehicle(setup: Setup) -> Iterator[str]:
    """A vehicle in a process of its own, as a real one is, and the URL that reaches it."""
    port = free_port()
    # In its own group, so that Ctrl-C stops the flight and not the vehicle. Not its own session,
    # which Linux would schedule apart from the flight that waits for it.
    command = [sys.executable, "-P", "-m", __name__]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, process_group=0
    ) as process:
        try:
            if process.stdin:
                pickle.dump((setup, port), process.stdin)
                process.stdin.flush()
            yield f"udpin://127.0.0.1:{port}"
        finally:
            process.kill()


def _main() -> None:
    setup, port = pickle.load(sys.stdin.buffer)
    orphaned = threading.Event()
    threading.Thread(target=_serve, args=(setup, [port], orphaned)).start()
    sys.stdin.buffer.read()  # ends when the parent does, even if that is killed
    orphaned.set()


if __name__ == "__main__":
    _main()
