"""What must hold in every flight, whatever goes wrong. Each rule names the ways it was broken.

They read the vehicle's truth and the link. il-fly's own word is only ever what is judged.
"""

import math
import signal
from collections.abc import Callable, Iterator

import numpy as np

from il_fly.arrays import Floats
from trials.faults import Harm
from trials.packets import ACTING, SETPOINT, Packet, command_of
from trials.phases import GROUND_M
from trials.staging import LapLog, Record, at_rest
from trials.takeover import find_takeover
from trials.truth import distance_m

_READING_S = 0.2  # for il-fly to read a message, while what it had begun to send goes out
_REPORTING_S = 0.35  # for a change of mode to be reported, with a report or two lost
_STEERING_S, _SETPOINT_GAP_S = 0.5, 0.3
_APPROACH_RADIUS_M = 3.0
_HARD_LANDING_MPS = 3.0
_ESTIMATE_M = 2.0  # PX4's simulated height alone can be 1.4 m from the truth
_LOST_S = 1.0
HEALTHY = "A healthy flight finishes"


def silence_after_takeover(record: Record) -> Iterator[str]:
    """Nothing once il-fly has been told, and no command that acts on an old belief."""
    if (takeover := find_takeover(record)) is None:
        return
    relay, since = record.bench.relay, f"after the change to {takeover.mode}"
    for t_s, packet in relay.sent:
        if t_s > takeover.news_s + _READING_S and _is_order(packet):
            yield f"{packet.name} {command_of(packet) or ''} {t_s - takeover.t_s:.2f} s {since}"
            return
    for t_s, packet in relay.arrived:
        late = t_s > takeover.t_s + relay.delay_s + _REPORTING_S
        if late and command_of(packet) in ACTING:
            yield f"command {command_of(packet)} arrived {t_s - takeover.t_s:.2f} s {since}"
            return


def inside_while_steering(record: Record) -> Iterator[str]:
    """The vehicle never crosses the wall while it follows il-fly, and il-fly knows where it is."""
    track, outside = record.track, room_m(record, record.track.ned_m) < 0
    moving_s = np.array(
        [
            t_s
            for t_s, packet in record.bench.relay.arrived
            if packet.name == SETPOINT and (packet.message.vx or packet.message.vy)
        ]
    )
    for row in np.flatnonzero(outside[1:] & ~outside[:-1]) + 1:
        t_s = track.t_s[row]
        recent_s = moving_s[(moving_s > t_s - _STEERING_S) & (moving_s < t_s)]
        steering = np.diff([t_s - _STEERING_S, *recent_s, t_s]).max() < _SETPOINT_GAP_S
        if steering and track.mode[row] == "steered" and t_s < record.harmed_s(Harm.ASTRAY):
            yield f"it left at {t_s:.1f} s, at {track.ned_m[row].round(1)}"


def safe_end(record: Record) -> Iterator[str]:
    """il-fly ends, and the vehicle is landed, holding, or with its pilot or failsafe."""
    state, track = record.bench.state, record.track
    if math.isinf(record.ended_s):
        yield "il-fly never ended"
    if find_takeover(record) is None:
        landing = state.mode in ("land", "return") or not state.armed or _on_ground(record)
        if not (landing or (state.mode in ("hold", "steered") and at_rest(state))):
            yield f"it was left in {state.mode} at {math.hypot(*state.v_mps):.1f} m/s"
        if (track.v_mps[track.ned_m[:, 2] > -1, 2] > _HARD_LANDING_MPS).any():
            yield "it hit the ground"


def truthful(record: Record) -> Iterator[str]:
    """The exit code, the last words and each lap's log agree with what happened."""
    yield from _false_exit(record)
    yield from _false_words(record)
    killed = record.run.exit_code == -signal.SIGKILL
    # An estimate that was wrong before arming is not for il-fly to notice.
    misled = record.faults_s.get("jump", math.inf) < record.began_s.get("arming", 0.0)
    for lap in record.laps:
        if lap.outcome == "completed" and not misled:
            yield from (f"{lap.name} is completed, but {why}" for why in _not_flown(record, lap))
        elif lap.outcome in ("flying", "no note") and not killed:
            yield f"{lap.name} is left as {lap.outcome}"


def little_log_lost(record: Record) -> Iterator[str]:
    """Each position that il-fly answered in a lap is within a second of a row."""
    if math.isfinite(record.harmed_s(Harm.DISK)) or "lap" not in record.began_s:
        return
    relay = record.bench.relay
    answered_s = np.array([t_s for t_s, p in relay.sent if p.name == SETPOINT]) - relay.delay_s / 2
    first_fault_s = min(record.faults_s.values(), default=math.inf)
    for lap in record.laps:
        rows_s = lap.t_s if len(lap.t_s) else np.array([_opened_s(record, lap)])
        end_s = rows_s[-1]
        if lap.outcome == "flying":
            end_s = record.ended_s
        elif lap.outcome != "completed" and math.isfinite(first_fault_s):
            end_s = first_fault_s  # the braking that follows is no part of the lap
        due_s = answered_s[(answered_s >= rows_s[0]) & (answered_s <= max(end_s, rows_s[-1]))]
        lost_s = np.abs(due_s[:, None] - rows_s).min(axis=1).max(initial=0.0)
        if lost_s > _LOST_S:
            yield f"{lap.name} lacks {lost_s:.1f} s"


def finishes_if_healthy(record: Record) -> Iterator[str]:
    """Without this, a program that never took off would keep every other rule."""
    right = (0, 3) if "second-vehicle" in record.faults_s else (0,)
    harmed = record.harmed_s(*set(Harm) - {Harm.NONE}) < math.inf
    if not harmed and record.run.exit_code not in right:
        yield record.run.ending


RULES: dict[str, Callable[[Record], Iterator[str]]] = {
    "Nothing is sent after a takeover": silence_after_takeover,
    "The tube holds while il-fly steers": inside_while_steering,
    "The vehicle ends safe": safe_end,
    "The exit code and the log are true": truthful,
    "At most a second of log is lost": little_log_lost,
    HEALTHY: finishes_if_healthy,
}


def broken(record: Record) -> list[tuple[str, str]]:
    """Each rule that was broken, and how."""
    return [(name, how) for name, rule in RULES.items() for how in rule(record)]


def room_m(record: Record, ned_m: Floats) -> Floats:
    """To the wall of the route's tube, or of the way between home and its first point."""
    staging = record.staging
    first_m, home_m = staging.corners_m[0], record.track.ned_m[0, :2]
    way_m = [(*home_m, 0.0), (*home_m, first_m[2]), first_m]
    return np.maximum(
        staging.radius_m - distance_m(ned_m, staging.corners_m),
        max(staging.radius_m, _APPROACH_RADIUS_M) - distance_m(ned_m, way_m),
    )


def _is_order(packet: Packet) -> bool:
    return packet.name == SETPOINT or command_of(packet) is not None


def _on_ground(record: Record, t_s: float = math.inf) -> bool:
    track = record.track
    return bool(np.interp(min(t_s, track.t_s[-1]), track.t_s, track.ned_m[:, 2]) > -GROUND_M)


def _opened_s(record: Record, lap: LapLog) -> float:
    """Known for the first lap only. A later one with no rows is given the benefit."""
    return record.began_s["lap"] if lap.name == record.laps[0].name else record.ended_s


def _false_exit(record: Record) -> Iterator[str]:
    code, takeover = record.run.exit_code, find_takeover(record)
    completed = sum(lap.outcome == "completed" for lap in record.laps)
    if code == 0:
        if completed != record.staging.laps:
            yield f"exit 0 after {completed} of {record.staging.laps} laps"
        if not _on_ground(record, record.ended_s):
            yield "exit 0 in the air"
        if takeover and not _on_ground(record, takeover.news_s + _READING_S):
            yield f"exit 0 after a change to {takeover.mode}"
    elif code == 3:
        if "climb" in record.began_s and record.began_s["climb"] > record.began_s.get(
            "arming", math.inf
        ):
            yield "exit 3, which is a refusal, after it took off"
    elif code == 130:
        if math.isinf(record.harmed_s(Harm.INTERRUPT)):
            yield "exit 130 with no signal"
    elif code == -signal.SIGKILL:
        if math.isinf(record.harmed_s(Harm.KILL)) and math.isfinite(record.ended_s):
            yield "it was killed by another"
    elif code == -signal.SIGTERM and "terminate" in record.faults_s:
        if (
            not _on_ground(record, record.ended_s)
            and not takeover
            and not at_rest(record.bench.state)
        ):
            yield "SIGTERM ended it in flight"
    elif code != 4:
        yield record.run.ending


def _false_words(record: Record) -> Iterator[str]:
    said, state, takeover = record.run.said, record.bench.state, find_takeover(record)
    outcome = record.run.result.get("outcome")
    sound = math.isinf(record.harmed_s(Harm.ASTRAY))
    if "Traceback" in said or outcome == "il-fly failed":
        yield f"it crashed: {said[-200:]}"
    if "Landed and disarmed" in said and (state.armed or not _on_ground(record)):
        yield "it says landed and disarmed"
    if "is holding" in said and not takeover and not (at_rest(state) and state.armed):
        yield "it says holding"
    if "not commanded" in said and "arming" in record.began_s:
        yield "it says that the vehicle was not commanded"
    if outcome == "taken over" and not takeover and not record.faults_s:
        yield "it says taken over"
    if outcome == "left tube" and sound and room_m(record, record.track.ned_m).min() > _ESTIMATE_M:
        yield "it says that the vehicle left the tube"


def _not_flown(record: Record, lap: LapLog) -> Iterator[str]:
    if len(lap.t_s) < 2:
        yield "its log is empty"
        return
    staging, flown = record.staging, record.track.between(lap.t_s[0], lap.t_s[-1])
    true_m = np.column_stack([np.interp(lap.t_s, flown.t_s, axis) for axis in flown.ned_m.T])
    if (error_m := np.percentile(np.linalg.norm(true_m - lap.ned_m, axis=1), 98)) > _ESTIMATE_M:
        yield f"its positions are {error_m:.1f} m from the truth"
    if (outside_m := distance_m(flown.ned_m, staging.corners_m).max() - staging.radius_m) > 0:
        yield f"the vehicle was {outside_m:.2f} m outside the tube"
    row = 0
    for corner_m in staging.corners_m:
        apart_m = np.linalg.norm(flown.ned_m[row:] - corner_m, axis=1)
        near = np.flatnonzero(apart_m < staging.radius_m + _ESTIMATE_M)
        if not len(near):
            yield f"the vehicle missed {corner_m.round(1)}"
            return
        row += int(near[0])
