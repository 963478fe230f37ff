"""Runs the simulated vehicle against the wall clock.

To run fast and still behave as in real time, it waits for the setpoint that answers each
position. A client that falls silent is not waited for, so failsafes fire as they should.
"""

import time
from collections.abc import Callable

from il_fly.sim.vehicle import TICK_S, SimVehicle

_PATIENCE_S = 0.3
_UNSTEERED_SPEEDUP = 10.0  # nothing then holds the vehicle back for a slow client
_HOVER_SPEEDUP, _HOVER_S = 3.0, 3.0  # a long hover is the client thinking, in real time
_SILENCE_S = 3.0
_LOSSY_S = 0.35  # a lossy link leaves this long between setpoints
_EARLY_S = 0.001  # a shorter sleep costs more than it is worth
_CALLING_S = 0.1  # between heartbeats, until someone answers
_MADE_UP_S = 0.01
_TIMING_S = 0.15  # in real time after a client's ping, or its wait for a core would read as delay


def serve(vehicle: SimVehicle, stopped: Callable[[], bool]) -> None:
    """Serve until told to stop. The vehicle's clock starts when a client first answers."""
    radio, pilot = vehicle.radio, vehicle.autopilot
    answered_s, answering, due_s = -_SILENCE_S, False, time.monotonic()
    try:
        while not stopped():
            if not radio.heard:
                vehicle.send(vehicle.reports.build("HEARTBEAT"))
                radio.flush(float("inf"))
                radio.listen(0.0, _CALLING_S)
                continue
            vehicle.tick()
            expected = radio.flush(pilot.t_s) and answering and vehicle.setup.sim.speedup > 1
            speedup = _speedup(vehicle, answering, pilot.t_s - answered_s)
            now_s = time.monotonic()
            # A little lateness is made up; more would come out as a burst.
            due_s = max(due_s + TICK_S / speedup, now_s - _MADE_UP_S)
            until_s = now_s + _PATIENCE_S if expected else due_s
            while True:
                if radio.listen(pilot.t_s, max(until_s - time.monotonic(), 0.0)):
                    answered_s, answering, expected, until_s = pilot.t_s, True, False, due_s
                if time.monotonic() >= until_s - _EARLY_S * (not expected):
                    break
            answering = answering and not expected and pilot.t_s - answered_s < _LOSSY_S
    finally:
        radio.close()


def _speedup(vehicle: SimVehicle, answering: bool, unanswered_s: float) -> float:
    """How many times as fast as the wall clock the vehicle may run now."""
    pilot, most = vehicle.autopilot, vehicle.setup.sim.speedup
    if pilot.t_s - vehicle.timed_s < _TIMING_S:
        return 1.0
    if answering:
        return min(most, _HOVER_SPEEDUP) if vehicle.rested_s > _HOVER_S else most
    if not vehicle.reports.located:
        return most
    silent = unanswered_s < _SILENCE_S and pilot.awaits_setpoints
    # A client that had fallen behind would take control late, and from an old position.
    return 1.0 if silent or pilot.handover_is_near else min(most, _UNSTEERED_SPEEDUP)
