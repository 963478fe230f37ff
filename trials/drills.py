"""A drill is a staged fault with the answer that it should get. A table of them is a trial."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from testbed.manual import table
from trials.autopilots import AUTOPILOTS, boot
from trials.bench import Bench
from trials.faults import AnyBench
from trials.packets import SETPOINT
from trials.parallel import in_parallel
from trials.parts import Findings
from trials.rules import HEALTHY, broken, room_m
from trials.simulators.simulator import Conditions
from trials.simulators.sitl import Sitl
from trials.staging import Cue, Record, Staging, at_rest, stage
from trials.takeover import find_takeover

ROUTE_M = ((0, 0, 10), (90, 0, 10), (45, 20, 10))
ON_THE_STRAIGHT_S = 5.0
"""Into the lap: at 7 m/s, with 60 m of the first leg to go."""
_MODES = {
    "px4": {"steered": "Offboard", "manual": "Position"},
    "ardupilot": {"steered": "Guided", "manual": "PosHold", "hold": "Loiter", "return": "RTL"},
}


class Failed(Exception):
    """The answer was not the right one."""


def expect(true: object, otherwise: str) -> None:
    """Fail the drill unless this is true."""
    if not true:
        raise Failed(otherwise)


@dataclass(frozen=True)
class Drill:
    """One row."""

    title: str
    exit_code: int | tuple[int, ...]
    observe: Callable[[Record], str]
    """Says what happened, or raises `Failed`."""
    cues: Sequence[Cue] = ()
    prepare: Callable[[AnyBench], None] | None = None
    script: Callable[[Record], None] | None = None
    flags: Sequence[str] = ()
    parameters: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    """For each autopilot."""
    transmitter: bool = True


class Trial(NamedTuple):
    """A row that is a script of its own."""

    title: str
    fly: Callable[[Bench[Sitl]], str]
    """Says what happened, or raises `Failed`."""
    conditions: Mapping[str, Mapping[str, Any]] = {"px4": {}, "ardupilot": {}}
    """For each autopilot that it applies to."""


def run_drills(drills: Callable[[], Sequence[Drill]], folder: Path) -> Findings:
    """Each drill on each autopilot. The campaign's rules hold in all of them too."""
    return _tabled([drill.title for drill in drills()], partial(fly_drill, drills, folder), folder)


def run_trials(trials: Callable[[], Sequence[Trial]], folder: Path) -> Findings:
    """Each trial on each autopilot."""
    return _tabled([trial.title for trial in trials()], partial(fly_trial, trials, folder), folder)


def _tabled(titles: list[str], fly: Callable[[tuple[int, str]], str], folder: Path) -> Findings:
    cases = [(number, autopilot) for number in range(len(titles)) for autopilot in AUTOPILOTS]
    cells = dict(zip(cases, in_parallel(fly, cases, 3), strict=True))
    rows = [
        [title, *(cells[number, autopilot] for autopilot in AUTOPILOTS)]
        for number, title in enumerate(titles)
    ]
    failures = [
        f"{titles[number]}, in {folder / f'{number}_{autopilot}'}: {cell}"
        for (number, autopilot), cell in cells.items()
        if cell.startswith("**")
    ]
    return Findings(table(("Trial", "PX4", "ArduCopter"), rows), failures)


def fly_trial(trials: Callable[[], Sequence[Trial]], folder: Path, case: tuple[int, str]) -> str:
    """The table's cell. That of a failure is in bold."""
    number, autopilot = case
    trial, own = trials()[number], folder / f"{number}_{autopilot}"
    if autopilot not in trial.conditions:
        return "—"
    with boot(autopilot, own, own_log=False, **trial.conditions[autopilot]) as bench:
        try:
            return trial.fly(bench)
        except Failed as failure:
            return f"**Failed**: {failure}"


def fly_drill(drills: Callable[[], Sequence[Drill]], folder: Path, case: tuple[int, str]) -> str:
    """The table's cell. That of a failure is in bold."""
    number, autopilot = case
    drill, own = drills()[number], folder / f"{number}_{autopilot}"
    conditions = Conditions(
        parameters=drill.parameters.get(autopilot, {}), own_log=False, transmitter=drill.transmitter
    )
    staging = Staging(
        autopilot,
        ROUTE_M,
        flags=drill.flags,
        conditions=conditions,
        cues=drill.cues,
    )
    record = stage(staging, own, drill.prepare, drill.script)
    (own / "story.txt").write_text(record.story())
    try:
        code = record.run.exit_code
        expect(code in np.atleast_1d(drill.exit_code), record.run.ending)
        expect(
            all(cue.fault in record.faults_s for cue in drill.cues),
            "the fault never began",
        )
        for rule, how in broken(record):
            expect(rule == HEALTHY, how)
        return drill.observe(record)
    except Failed as failure:
        return f"**Failed**: {failure}"


def mode_name(record: Record, mode: str) -> str:
    """As a ground station shows it."""
    return _MODES[record.staging.autopilot].get(mode, mode.title())


def fault_s(record: Record) -> float:
    """When the first fault began."""
    return min(record.faults_s.values())


def ran_on_m(record: Record) -> float:
    """The furthest that it got, over the ground, from where the fault began."""
    after_m = record.track.between(fault_s(record), np.inf).ned_m[:, :2]
    return float(np.linalg.norm(after_m - after_m[0], axis=1).max())


def went_silent(record: Record) -> str:
    """After a takeover."""
    takeover = find_takeover(record)
    if takeover is None:
        raise Failed("the mode never changed")
    last_s = max((t_s for t_s, p in record.bench.relay.sent if p.name == SETPOINT), default=0.0)
    kept = f"left in {mode_name(record, takeover.mode)}"
    if last_s <= takeover.t_s:
        return f"nothing more sent; {kept}"
    return f"last setpoint after {last_s - takeover.t_s:.2f} s; {kept}"


def holds(record: Record) -> str:
    """At rest in the air, wherever that is."""
    state = record.bench.state
    expect(state.armed and at_rest(state) and state.ned_m[2] < -1, "it is not holding")
    return f"holding in {mode_name(record, state.mode)} after {ran_on_m(record):.0f} m"


def holds_in_tube(record: Record) -> str:
    """At rest, and never outside."""
    expect(room_m(record, record.track.ned_m).min() > 0, "it left the tube")
    return f"{holds(record)}, in the tube"


def landed_at_home(record: Record) -> str:
    """By way of the tube."""
    state = record.bench.state
    expect(not state.armed and np.hypot(*state.ned_m[:2]) < 2, "it did not land at home")
    expect(room_m(record, record.track.ned_m).min() > 0, "it left the tube")
    finished = record.track.ned_m[:, 0].max() > ROUTE_M[1][0] - 3
    return f"{'finished the lap' if finished else 'turned back'} in the tube, and landed"
