"""The faults of docs/safety.md's table, in mid-lap at 7 m/s."""

import signal
from pathlib import Path

from trials.drills import (
    ON_THE_STRAIGHT_S,
    Drill,
    expect,
    fault_s,
    holds,
    holds_in_tube,
    landed_at_home,
    mode_name,
    ran_on_m,
    run_drills,
    went_silent,
)
from trials.packets import SETPOINT
from trials.parts import Findings
from trials.phases import GROUND_M
from trials.staging import Cue, Record
from trials.takeover import find_takeover

_FAILSAFE_S = 30.0


def _ran_on(record: Record) -> str:
    sent = record.bench.relay.sent
    last_s = max(t_s for t_s, packet in sent if packet.name == SETPOINT)
    expect(last_s < fault_s(record) + 0.2, "setpoints came again")
    state = record.bench.state
    sank = ", and **sank to the ground**" * (state.ned_m[2] > -GROUND_M)
    takeover = find_takeover(record)
    mode = mode_name(record, takeover.mode if takeover else state.mode)
    return f"ran on for {ran_on_m(record):.0f} m, into {mode}{sank}"


def _watch_failsafe(record: Record) -> None:
    record.bench.until(lambda: not record.bench.state.armed, _FAILSAFE_S)


def _left_to_failsafe(record: Record) -> str:
    takeover = find_takeover(record)
    if takeover is None:
        return holds(record)
    return f"told to hold; its own failsafe acted after {takeover.t_s - fault_s(record):.0f} s"


def _not_learned_from(record: Record) -> str:
    expect(record.laps[0].outcome != "completed", "the lap is marked as completed")
    return landed_at_home(record)


def drills() -> list[Drill]:
    """In the order of that table."""

    def now(fault: str) -> list[Cue]:
        return [Cue(fault, "lap", ON_THE_STRAIGHT_S)]

    return [
        Drill("The pilot changes mode", 4, went_silent, now("pilot")),
        Drill("Return is selected", 4, went_silent, now("return")),
        Drill("il-fly freezes for 4 s", 4, _ran_on, now("freeze")),
        Drill(
            "il-fly is killed, with no transmitter",
            -signal.SIGKILL,
            _ran_on,
            now("kill"),
            script=_watch_failsafe,
            transmitter=False,
        ),
        Drill("Position stops", 4, holds, now("stale")),
        Drill("Position jumps by 5 m", 4, holds, now("jump")),
        Drill("Position turns invalid", 4, holds, now("invalid")),
        Drill("The GPS loses its fix", 4, _left_to_failsafe, now("no-gps"), script=_watch_failsafe),
        Drill("The vehicle is driven out of the tube", 4, holds, now("shove")),
        Drill("It gets no further", 4, holds_in_tube, now("stuck")),
        Drill("Charge falls to the reserve", 4, landed_at_home, [Cue("drain", "lap", 3.0)]),
        Drill("Battery data stops", 4, _not_learned_from, now("mute-battery")),
        Drill("The log cannot be written", 4, _not_learned_from, now("disk")),
        Drill("Ctrl-C", 130, holds_in_tube, now("ctrl-c")),
        Drill("Ctrl-Z", 130, holds_in_tube, now("ctrl-z")),
        Drill("SIGTERM", 130, holds_in_tube, now("terminate")),
        Drill("The terminal is dropped", 130, holds_in_tube, now("hang-up")),
    ]


def measure(folder: Path) -> Findings:
    """Each on both autopilots."""
    return run_drills(drills, folder)
