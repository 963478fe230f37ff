"""Faults at take-off and landing, on a shared link, and of a moment's length."""

import math
from functools import partial
from pathlib import Path

import numpy as np
from pymavlink.dialects.v20 import all as mavlink

from trials.drills import (
    ON_THE_STRAIGHT_S,
    Drill,
    expect,
    fault_s,
    landed_at_home,
    mode_name,
    run_drills,
    went_silent,
)
from trials.faults import FAULTS, AnyBench, add_gimbal, add_vehicle
from trials.packets import ACTING, POSITION, SETPOINT, command_of
from trials.parts import Findings
from trials.relay import dropping
from trials.simulators.sitl import Sitl
from trials.staging import Cue, Record, at_rest
from trials.takeover import find_takeover

_HOVER_M = 9.0
_NEEDED_HZ = 15.0
_LOSS_FAILSAFE = {
    "px4": {"NAV_DLL_ACT": 2, "COM_DL_LOSS_T": 5},
    "ardupilot": {"FS_GCS_ENABLE": 1, "FS_GCS_TIMEOUT": 5},
}


def _real(bench: AnyBench) -> Sitl:
    assert isinstance(bench.vehicle, Sitl)
    return bench.vehicle


def _begin(record: Record, fault: str) -> None:
    record.faults_s[fault] = record.bench.t_s
    FAULTS[fault].begin(record.bench)


def _in_the_air(mode: str, bench: AnyBench) -> None:
    """The ground station takes off, and then selects the mode."""
    while bench.state.ned_m[2] > -0.5 and bench.t_s < 120:
        _real(bench).take_off(_HOVER_M)
        bench.wait(1.0)
    bench.until(lambda: bench.state.ned_m[2] < 1 - _HOVER_M and at_rest(bench.state), 30)
    bench.wait(2.0)
    bench.vehicle.select(mode)
    bench.wait(1.0)


def _lose_ground_station(record: Record) -> None:
    record.bench.until(lambda: "lap" in record.began_s or not record.bench.running, 120)
    record.faults_s["return"] = record.bench.t_s
    _real(record.bench).ground_station_alive = False


def _interrupt_at_lift_off(record: Record) -> None:
    bench = record.bench
    bench.until(lambda: bench.state.armed or not bench.running, 120)
    with bench.in_real_time():
        bench.until(lambda: bench.state.v_mps[2] < -0.1, 20)
        _begin(record, "pilot")
        bench.wait(0.05)  # it has happened, but il-fly may not have been told
        _begin(record, "ctrl-c")
        bench.finish(3.0)


def _take_over_in_the_climb(record: Record) -> None:
    bench = record.bench
    bench.until(lambda: bench.state.ned_m[2] < -2.1 or not bench.running, 120)
    with bench.in_real_time():
        _begin(record, "hold")
        bench.finish(3.0)


def _take_over_before_landing(record: Record) -> None:
    bench = record.bench
    bench.until(lambda: bench.state.ned_m[1] > 10 or not bench.running, 120)
    bench.until(lambda: math.hypot(*bench.state.ned_m[:2]) < 0.7 or not bench.running, 60)
    with bench.in_real_time():
        _begin(record, "pilot")
        bench.finish(3.0)


def _no_lap(record: Record) -> str:
    expect(not record.laps, "a lap was begun")
    state = record.bench.state
    where = f"holding at {-state.ned_m[2]:.0f} m" if state.armed else "landed"
    return f"no lap flown; {where}"


def _not_commanded(record: Record) -> str:
    for _, packet in record.bench.relay.sent:
        acts = packet.name == SETPOINT or command_of(packet) in ACTING
        expect(not acts, f"it sent {packet.name}")
    return "refused, and nothing commanded"


def _landing_goes_on(record: Record) -> str:
    expect(
        record.bench.state.mode in ("land", "return") or not record.bench.state.armed, "no landing"
    )
    return _not_commanded(record)


def _offers_a_choice(record: Record) -> str:
    expect("--system" in record.run.said, "it does not offer --system")
    return _not_commanded(record)


def _failsafe_sees_it(record: Record) -> str:
    beats = [p.message for _, p in record.bench.relay.sent if p.name == "HEARTBEAT"]
    expect(all(beat.type != mavlink.MAV_TYPE_GCS for beat in beats), "it calls itself a station")
    takeover = find_takeover(record)
    expect(takeover, "no failsafe acted")
    assert takeover
    after_s = takeover.t_s - fault_s(record)
    return f"failsafe ({mode_name(record, takeover.mode)}) after {after_s:.0f} s"


def _keeps_its_rates(record: Record) -> str:
    from_s, to_s = fault_s(record), record.began_s["landing"]
    delivered = record.bench.relay.delivered
    t_s = np.array([t_s for t_s, p in delivered if p.name == POSITION and from_s < t_s < to_s])
    expect((hz := len(t_s) / (to_s - from_s)) > _NEEDED_HZ, f"position came at {hz:.0f} Hz")
    return f"position at {hz:.0f} Hz, with gaps of {np.diff(t_s).max():.2f} s at most"


def drills() -> list[Drill]:
    """From take-off to landing."""
    return [
        Drill(
            "The height jumps by 7 m in the climb", 4, _no_lap, [Cue("height-jump", "climb", 0.3)]
        ),
        Drill("Found landing", 3, _landing_goes_on, prepare=partial(_in_the_air, "land")),
        Drill("Found returning", 3, _landing_goes_on, prepare=partial(_in_the_air, "return")),
        Drill("Found holding", 0, landed_at_home, prepare=partial(_in_the_air, "hold")),
        Drill("A gimbal's heartbeat comes first", 0, landed_at_home, prepare=add_gimbal),
        Drill("Two vehicles", 3, _offers_a_choice, prepare=add_vehicle),
        Drill(
            "Two, with `--system 1`",
            0,
            landed_at_home,
            prepare=add_vehicle,
            flags=("--system", "1"),
        ),
        Drill(
            "The ground station is lost, with its failsafe set to 5 s",
            4,
            _failsafe_sees_it,
            script=_lose_ground_station,
            parameters=_LOSS_FAILSAFE,
        ),
        Drill(
            "A ground station sets 2 Hz, every 5 s",
            0,
            _keeps_its_rates,
            [Cue("slow-streams", "lap", 2.0)],
        ),
        Drill(
            "il-fly pauses for 0.65 s", 0, landed_at_home, [Cue("pause", "lap", ON_THE_STRAIGHT_S)]
        ),
        Drill(
            "Position pauses for 0.65 s", 0, landed_at_home, [Cue("gap", "lap", ON_THE_STRAIGHT_S)]
        ),
        Drill(
            "Ctrl-C and a takeover at lift-off",
            (130, 4),
            went_silent,
            script=_interrupt_at_lift_off,
        ),
        Drill(
            "Hold is selected in the climb's last metre",
            4,
            went_silent,
            script=_take_over_in_the_climb,
        ),
        Drill(
            "A takeover just before the landing, with no `CURRENT_MODE`",
            4,
            went_silent,
            prepare=lambda bench: bench.relay.down.append(dropping("CURRENT_MODE")),
            script=_take_over_before_landing,
        ),
    ]


def measure(folder: Path) -> Findings:
    """Each on both autopilots."""
    return run_drills(drills, folder)
