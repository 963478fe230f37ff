"""Where an autopilot could surprise il-fly: fences, sea level, no transmitter, glitches, delay."""

from pathlib import Path
from typing import Any

import numpy as np
import yaml

from il_fly.mavlink_codes import FENCE_ITEMS, Command
from il_fly.route.geodesy import to_geodetic
from trials.auto import Item, upload
from trials.bench import Bench
from trials.companion import Companion
from trials.drills import Trial, expect, run_trials
from trials.packets import ACTING, command_of
from trials.parts import Findings
from trials.simulators.arducopter import ArduCopter
from trials.simulators.simulator import GROUND_AMSL_M
from trials.simulators.sitl import Sitl
from trials.staging import at_rest
from trials.truth import distance_m

_ROUTE_M = np.array([(40, 0), (130, 0), (85, 30), (40, 0)])
_HEIGHT_M, _LOWER_M, _RADIUS_M = 10.0, 30.0, 2.5
_FENCED = {"px4": {"GF_ACTION": 4}, "ardupilot": {"FENCE_ENABLE": 1}}


def _start(bench: Bench[Sitl], **path: Any) -> Companion:
    path |= {"points": _ROUTE_M[:-1].tolist(), "closed": True, "height_m": _HEIGHT_M}
    path["origin"], mission = list(bench.vehicle.conditions.origin), bench.folder / "mission.yaml"
    mission.write_text(yaml.dump({"path": path, "speed": {"start_mps": 7}}))
    return bench.start(mission)


def _ended(bench: Bench[Sitl], run: Companion, exit_code: int, *words: str) -> None:
    expect(bench.finish() and run.exit_code == exit_code, run.ending)
    for word in words:
        expect(word in run.said, f"it did not say {word!r}")
    commanded = any(command_of(packet) in ACTING for _, packet in bench.relay.sent)
    expect(commanded == (exit_code != 3), "it commanded the vehicle")


def _store_fence(bench: Bench[Sitl], circle_m: tuple[float, float]) -> None:
    """A box round the whole flight, and a circle of 5 m to keep out of."""
    box_m = [(-30, -30), (170, -30), (170, 70), (-30, 70)]
    parts = [
        *((Command.INSIDE_POLYGON, 4, at) for at in box_m),
        (Command.OUTSIDE_CIRCLE, 5, circle_m),
    ]
    origin = bench.vehicle.conditions.origin
    items = [
        Item(command, 0, (size, 0, 0, 0, *map(float, to_geodetic(*at_m, origin)), 0))
        for command, size, at_m in parts
    ]
    upload(bench, items, kind=FENCE_ITEMS)


def _fence_on_the_way(bench: Bench[Sitl]) -> str:
    _store_fence(bench, (20, 0))
    breach = "returns" if isinstance(bench.vehicle, ArduCopter) else "STOPS ITS MOTORS"
    _ended(bench, _start(bench), 3, "way out enters the vehicle's fence area 2 by 5 m", breach)
    return f'refused, naming the way out; at a breach it "{breach}"'


def _fence_on_the_return(bench: Bench[Sitl]) -> str:
    _store_fence(bench, (30, 10))
    _ended(bench, _start(bench), 0, "return that the autopilot begins")
    return "warned of the return, and flew with no breach"


def _height_limit(bench: Bench[Sitl]) -> str:
    _ended(bench, _start(bench), 3, "rises above the vehicle's height limit of 8 m")
    return "refused"


def _reach_limit(bench: Bench[Sitl]) -> str:
    _ended(bench, _start(bench), 3, "route leaves the vehicle's distance limit of 100 m")
    return "refused"


def _sea_level(bench: Bench[Sitl]) -> str:
    _ended(bench, _start(bench, datum="sea", takeoff_amsl_m=GROUND_AMSL_M + _LOWER_M), 0)
    off_m = -bench.laps()[0].ned_m[:, 2].mean() - _HEIGHT_M - _LOWER_M
    expect(abs(off_m) < 1.5, f"it flew {off_m:+.1f} m off")  # PX4's own height is this uncertain
    return f"flew {off_m:+.1f} m from its height above sea level"


def _no_transmitter(bench: Bench[Sitl]) -> str:
    run = _start(bench)
    bench.until(lambda: "Taking over" in run.said or not bench.running, 120)
    expect("hears no transmitter" in run.said, run.ending)
    return "says that nobody can take over"


def _under_way(bench: Bench[Sitl], north_m: float) -> Companion:
    run = _start(bench)
    expect(bench.until(lambda: bench.state.ned_m[0] > north_m, 200), run.ending)
    return run


def _room_m(bench: Bench[Sitl], from_s: float, to_s: float) -> float:
    """The least distance to the wall, in truth."""
    corners_m = np.column_stack([_ROUTE_M, np.full(len(_ROUTE_M), -_HEIGHT_M)])
    return _RADIUS_M - float(distance_m(bench.track().between(from_s, to_s).ned_m, corners_m).max())


def _glitch(bench: Bench[Sitl]) -> str:
    run, began_s = _under_way(bench, 60), bench.t_s
    bench.vehicle.glitch(True)
    bench.wait(1.0)
    bench.vehicle.glitch(False)
    _ended(bench, run, 0)
    expect((room_m := _room_m(bench, began_s, bench.laps()[0].t_s[-1])) > 0, "it left the tube")
    return f"finished the lap, {room_m:.1f} m from the wall at least"


def _lost_before_a_corner(bench: Bench[Sitl]) -> str:
    run, began_s = _under_way(bench, 110), bench.t_s
    bench.vehicle.lose_gps()
    _ended(bench, run, 4, "It braked")
    expect((room_m := _room_m(bench, began_s, bench.t_s)) > 0, "it left the tube")
    return f"braked on the line, {room_m:.1f} m from the wall at least"


def _delay(bench: Bench[Sitl]) -> str:
    run, began_s = _under_way(bench, 60), bench.t_s
    bench.relay.delay_s = 1.5
    _ended(bench, run, 4)
    expect(bench.until(lambda: at_rest(bench.state), 20), "it did not stop")
    expect((room_m := _room_m(bench, began_s, bench.t_s)) > 0, "it left the tube")
    return f"stopped, {room_m:.1f} m from the wall at least"


def trials() -> list[Trial]:
    """All on one triangle, 40 m from home and 10 m up."""

    def fenced(px4: dict[str, float], ardupilot: dict[str, float]) -> dict[str, dict[str, Any]]:
        given = {"px4": px4, "ardupilot": ardupilot}
        return {key: {"parameters": _FENCED[key] | given[key]} for key in given}

    silent: dict[str, dict[str, Any]] = {
        "px4": {"transmitter": False},
        "ardupilot": {"parameters": {"SIM_RC_FAIL": 1, "FS_THR_ENABLE": 0}},
    }
    return [
        Trial("A stored fence across the way out", _fence_on_the_way, fenced({}, {})),
        Trial("One across the autopilot's return", _fence_on_the_return, fenced({}, {})),
        Trial(
            "A height limit of 8 m",
            _height_limit,
            fenced({"GF_MAX_VER_DIST": 8.0}, {"FENCE_ALT_MAX": 8}),
        ),
        Trial(
            "A distance limit of 100 m",
            _reach_limit,
            fenced({"GF_MAX_HOR_DIST": 100.0}, {"FENCE_RADIUS": 100}),
        ),
        Trial(f"Heights above sea level, from {_LOWER_M:g} m lower", _sea_level),
        Trial("No transmitter", _no_transmitter, silent),
        Trial("The GPS fails for 1 s", _glitch),
        Trial("It is lost 20 m before a corner", _lost_before_a_corner),
        Trial("The round trip grows to 1.5 s", _delay),
    ]


def measure(folder: Path) -> Findings:
    """Each on both autopilots."""
    return run_trials(trials, folder)
