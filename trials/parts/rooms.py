"""`missions/indoor.yaml` with the GPS off and the position fed in, and what can go wrong."""

import math
import signal
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from il_fly.arrays import Vector
from il_fly.mission.file import load_mission
from trials.autopilots import MISSIONS
from trials.bench import Bench
from trials.drills import Trial, expect, run_trials
from trials.packets import ACTING, SETPOINT, command_of
from trials.parts import Findings
from trials.simulators.sitl import Sitl
from trials.truth import distance_m

_MISSION = MISSIONS / "indoor.yaml"
_LAPS, _LEAST_SAVED = 10, 0.30
_DRIFT_MPS, _JUMP_M = 0.1, 1.5
_UNDER_WAY_M, _END_S = 2.0, 90.0


def _highest_m(bench: Bench[Sitl]) -> float:
    """In truth, from boot until now. It must be under the ceiling."""
    highest_m = -float(bench.track().ned_m[:, 2].min())
    expect(
        highest_m < (load_mission(_MISSION).path.ceiling_m or 0), f"it rose to {highest_m:.2f} m"
    )
    return highest_m


def _learns(method: str, bench: Bench[Sitl]) -> str:
    bench.waits_for_plans = True
    run, tube = (
        bench.fly(_MISSION, "--laps", _LAPS, "--method", method),
        load_mission(_MISSION).shape,
    )
    expect(run.exit_code == 0, run.ending)
    laps = bench.laps()
    saved = 1 - laps[-1].energy_j / laps[0].energy_j
    off_m = max(distance_m(lap.ned_m, tube.ned_m).max() for lap in laps)
    expect(saved >= _LEAST_SAVED, f"it saved only {saved:.0%}")
    expect(off_m < tube.radius_m[0], f"it was {off_m:.2f} m from the route")
    return f"saved {100 * saved:.0f} %; {off_m:.2f} m from the route, {_highest_m(bench):.2f} m up"


def _spoiled(error_m: Callable[[float], Vector | None], bench: Bench[Sitl]) -> str:
    """From some way into the first lap, the position that is fed in has this error in time."""
    run = bench.start(_MISSION, "--laps", 2)
    expect(bench.until(lambda: bench.state.ned_m[0] > _UNDER_WAY_M, _END_S), run.ending)
    began_s = bench.t_s
    bench.vehicle.capture_error = lambda: error_m(bench.t_s - began_s)
    expect(bench.finish(_END_S) and run.exit_code == 4, run.ending)
    stopped_s = max(t_s for t_s, packet in bench.relay.sent if packet.name == SETPOINT) - began_s
    down, track = _comes_down(bench), bench.track().between(began_s, math.inf)
    off_m = distance_m(track.ned_m[:, :2], load_mission(_MISSION).shape.ned_m[:, :2]).max()
    return f"stopped after {stopped_s:.1f} s; {down} or {off_m:.1f} m aside"


def _comes_down(bench: Bench[Sitl]) -> str:
    expect(bench.until(lambda: bench.state.ned_m[2] > -0.1, _END_S), "it did not land")
    return f"landed, never above {_highest_m(bench):.2f} m"


def _killed_in_the_climb(bench: Bench[Sitl]) -> str:
    run = bench.start(_MISSION)
    expect(bench.until(lambda: bench.state.ned_m[2] < -0.8, _END_S), run.ending)
    run.signal(signal.SIGKILL)
    bench.wait(15.0)
    left = "hovers" if bench.state.ned_m[2] < -0.3 else "landed"
    return f"{left}, never above {_highest_m(bench):.2f} m"


def _refused(mission: Path, words: str, bench: Bench[Sitl]) -> str:
    run = bench.fly(mission)
    expect(run.exit_code == 3 and words in run.said, run.ending)
    expect(not any(command_of(packet) in ACTING for _, packet in bench.relay.sent), "it commanded")
    return f"refused, naming `{words}`"


def trials() -> list[Trial]:
    """Errors are north, east and down."""

    def room(title: str, fly: Callable[[Bench[Sitl]], str], **more: Any) -> Trial:
        return Trial(title, fly, dict.fromkeys(("px4", "ardupilot"), {"indoors": True} | more))

    def spoiled(title: str, error_m: Callable[[float], Vector | None]) -> Trial:
        return room(f"The position {title}", partial(_spoiled, error_m))

    no_origin = {"indoors": True, "ekf_origin": False}
    returning = {"indoors": True, "parameters": {"COM_OBL_RC_ACT": 3}}
    return [
        *(room(f"{_LAPS} laps, `{name}`", partial(_learns, name)) for name in ("pooled", "paper")),
        spoiled("is cut", lambda _: None),
        spoiled(f"jumps {_JUMP_M} m sideways", lambda _: (0.0, _JUMP_M, 0.0)),
        spoiled("jumps 1 m down", lambda _: (0.0, 0.0, 1.0)),
        spoiled(f"drifts down at {_DRIFT_MPS} m/s", lambda t_s: (0.0, 0.0, _DRIFT_MPS * t_s)),
        room("il-fly is killed in the climb", _killed_in_the_climb),
        Trial(
            "A mission that needs GPS",
            partial(_refused, MISSIONS / "figure8.yaml", "path.frame"),
            {"px4": {"indoors": True}, "ardupilot": no_origin},
        ),
        Trial("No EKF origin", partial(_refused, _MISSION, "EKF origin"), {"ardupilot": no_origin}),
        Trial(
            "A failsafe that returns",
            partial(_refused, _MISSION, "COM_OBL_RC_ACT"),
            {"px4": returning},
        ),
    ]


def measure(folder: Path) -> Findings:
    """Heights and distances are the simulator's truth."""
    return run_trials(trials, folder)
