"""One flight with faults at chosen moments, and the record from which it is judged."""

import math
import signal
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise, zip_longest
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import yaml

from il_fly.arrays import Floats
from trials.autopilots import AUTOPILOTS
from trials.bench import Bench
from trials.companion import Companion
from trials.faults import FAULTS, AnyBench, Harm
from trials.packets import SETPOINT, command_of
from trials.phases import PhaseWatch
from trials.relay import dropping
from trials.simulators.built_in import BuiltIn, VirtualBench
from trials.simulators.simulator import Conditions
from trials.truth import State, TrueTrack

STILL_MPS = 1.0  # PX4's simulator wanders at 0.6 m/s in a hover
_REAL_TIME_S = 1.5  # after a fault, since il-fly times some things by the wall clock
_WAITING_S = 20.0  # after this long on the ground, a pilot gives up on it
_FLIGHT_S, _SETTLING_S = 900.0, 25.0


class Cue(NamedTuple):
    """A fault, some seconds after a phase begins."""

    fault: str
    phase: str
    after_s: float = 0.0


@dataclass(frozen=True)
class Staging:
    """All that decides a flight."""

    autopilot: str
    """`px4` or `ardupilot`."""
    points_m: Sequence[Sequence[float]]
    """North, east and height."""
    real: bool = True
    """If not, the built-in vehicle stands in."""
    closed: bool = True
    radius_m: float = 2.5
    start_mps: float = 7.0
    free_line: bool = False
    laps: int = 1
    flags: Sequence[str] = ()
    conditions: Conditions = field(default_factory=lambda: Conditions(own_log=False))
    delay_s: float = 0.0
    loss: float = 0.0
    late_s: float = 0.0
    """How late each plan and fit comes, on the built-in vehicle."""
    current_mode: bool = True
    """If not, PX4 is as before 1.15, and shows its mode only once a second."""
    cues: Sequence[Cue] = ()

    @property
    def corners_m(self) -> Floats:
        """North, east and down."""
        corners_m = np.array(self.points_m, float) * (1, 1, -1)
        return np.vstack([corners_m, corners_m[:1]]) if self.closed else corners_m

    def mission(self) -> Mapping[str, Any]:
        """The mission file's content."""
        path = {
            "points": [[float(value) for value in point] for point in self.points_m],
            "origin": list(self.conditions.origin),
            "closed": self.closed,
            "line": "free" if self.free_line else "drawn",
        }
        speed = {"start_mps": self.start_mps}
        return {"path": path, "tube": {"radius_m": self.radius_m}, "speed": speed}


class LapLog(NamedTuple):
    """What il-fly wrote of a lap."""

    name: str
    outcome: str
    t_s: Floats
    ned_m: Floats


@dataclass
class Record:
    """What happened, with times on the vehicle's clock."""

    staging: Staging
    bench: AnyBench
    began_s: dict[str, float] = field(default_factory=dict)
    """Each phase that was reached."""
    faults_s: dict[str, float] = field(default_factory=dict)
    """Each fault that began while il-fly ran."""
    ended_s: float = math.inf
    """When il-fly ended, if it did."""

    @property
    def run(self) -> Companion:
        """il-fly."""
        assert self.bench.companion
        return self.bench.companion

    @cached_property
    def track(self) -> TrueTrack:
        """The truth."""
        return self.bench.track()

    @cached_property
    def laps(self) -> list[LapLog]:
        """Read without il-fly's own readers."""
        return [_read_lap(log) for log in sorted(self.bench.folder.glob("logs/lap_*.csv"))]

    def harmed_s(self, *harms: Harm) -> float:
        """When the first fault of these kinds began, or infinity."""
        times_s = (t_s for name, t_s in self.faults_s.items() if FAULTS[name].harm in harms)
        return min(times_s, default=math.inf)

    def story(self) -> str:
        """The phases, faults, modes and commands in order, for whoever looks into a failure."""
        states = self.bench.vehicle.states
        events = [
            *((t_s, f"phase: {phase}") for phase, t_s in self.began_s.items()),
            *((t_s, f"FAULT: {fault}") for fault, t_s in self.faults_s.items()),
            *(
                (now.t_s, f"mode {now.mode}, armed {now.armed}, at {np.round(now.ned_m, 1)}")
                for was, now in pairwise(states)
                if (was.mode, was.armed) != (now.mode, now.armed)
            ),
            *(
                (t_s, f"il-fly sends command {command} {packet.message.param1:g}")
                for t_s, packet in self.bench.relay.sent
                if (command := command_of(packet)) and t_s >= self.began_s.get("arming", 0)
            ),
            *[(t_s, "its last setpoint") for t_s, p in self.bench.relay.sent if p.name == SETPOINT][
                -1:
            ],
            (
                self.ended_s,
                f"il-fly ends with {self.run.exit_code}, saying: {self.run.said[-500:]}",
            ),
        ]
        return "\n".join(f"{t_s:8.2f} {text}" for t_s, text in sorted(events))


def stage(
    staging: Staging,
    folder: Path,
    prepare: Callable[[AnyBench], None] | None = None,
    script: Callable[[Record], None] | None = None,
) -> Record:
    """Fly it. `prepare` acts before il-fly starts, and `script` after the cues."""
    with _bench(staging, folder) as bench:
        record, mission = Record(staging, bench), folder / "mission.yaml"
        folder.mkdir(parents=True, exist_ok=True)
        mission.write_text(yaml.dump(staging.mission()))
        bench.relay.delay_s, bench.relay.loss = staging.delay_s, staging.loss
        if not staging.current_mode:
            bench.relay.down.append(dropping("CURRENT_MODE"))
        if prepare:
            prepare(bench)
        bench.each_step.append(PhaseWatch(bench, record.began_s).look)
        bench.start(mission, "--laps", staging.laps, *staging.flags)
        for cue, following in zip_longest(staging.cues, staging.cues[1:]):
            same = following and following.phase == cue.phase
            play(record, cue, following.after_s - cue.after_s if same else math.inf)
        if script:
            script(record)
        _let_it_end(record)
    return record


def play(record: Record, cue: Cue, next_s: float = math.inf) -> None:
    """Wait for the cue's moment, and begin its fault, unless il-fly has ended by then.

    `next_s` is how soon another follows.
    """
    bench = record.bench

    def due(early_s: float = 0.0) -> bool:
        at_s = record.began_s.get(cue.phase, math.inf) + cue.after_s - early_s
        return bench.t_s >= at_s or not bench.running or _kept_waiting(record)

    bench.until(lambda: due(early_s=0.5), _FLIGHT_S)
    with bench.in_real_time():
        bench.until(due, _FLIGHT_S)
        if bench.running and cue.phase in record.began_s:
            record.faults_s[cue.fault] = bench.t_s
            FAULTS[cue.fault].begin(bench)
            bench.finish(min(_REAL_TIME_S, next_s))


def at_rest(state: State) -> bool:
    """Whether the vehicle stands or hovers."""
    return math.hypot(*state.v_mps) < STILL_MPS


def _bench(staging: Staging, folder: Path) -> AnyBench:
    if staging.real:
        return Bench(AUTOPILOTS[staging.autopilot](staging.conditions, folder / "vehicle"), folder)
    vehicle = BuiltIn("px4" if staging.autopilot == "px4" else "ardupilot", staging.conditions)
    return VirtualBench(vehicle, folder, staging.late_s)


def _kept_waiting(record: Record) -> bool:
    """il-fly waits two minutes on the wall clock for a vehicle that is not ready."""
    first_s = min(record.faults_s.values(), default=math.inf)
    return "climb" not in record.began_s and record.bench.t_s > first_s + _WAITING_S


def _let_it_end(record: Record) -> None:
    bench = record.bench
    bench.until(lambda: not bench.running or _kept_waiting(record), _FLIGHT_S)
    if bench.running and not bench.state.armed and _kept_waiting(record):
        record.faults_s.setdefault("ctrl-c", bench.t_s)
        record.run.signal(signal.SIGINT)
    if bench.finish(_FLIGHT_S):
        record.ended_s = bench.t_s
    recent = 30  # states, or 1.5 s
    states = bench.vehicle.states
    # Past the longest timeout, so that the autopilot has had its say.
    bench.until(lambda: not bench.state.armed, 4.0)
    bench.until(lambda: not bench.state.armed or all(map(at_rest, states[-recent:])), _SETTLING_S)


def _read_lap(log: Path) -> LapLog:
    header, *lines = log.read_text().split("\n")[:-1] or [""]
    names = header.split(",")
    columns = [names.index(name) for name in ("t_s", "north_m", "east_m", "down_m") if lines]
    cells = [line.split(",") for line in lines]
    rows = np.array([[float(row[column]) for column in columns] for row in cells]).reshape(-1, 4)
    note = log.with_suffix(".yaml")
    outcome = yaml.safe_load(note.read_text())["outcome"] if note.exists() else "no note"
    return LapLog(log.name, outcome, rows[:, 0], rows[:, 1:])
