"""Waits for each position, and decides whether a pause of ours or a gap in them can be survived.

The flight goes on if the autopilot never gave up on our setpoints, nobody took over, and guidance
can still keep the vehicle in the tube. Stopping would leave it to a failsafe, which is worse.
"""

from collections.abc import Callable

from il_fly.arrays import Vector
from il_fly.flight import endings
from il_fly.flight.endings import Ended
from il_fly.flight.link.positions import Fix
from il_fly.flight.link.telemetry import MODE, STALE_S
from il_fly.flight.link.vehicle import Vehicle

BLIND_S = 1.5
"""The longest that the vehicle flies on with no position."""
_SPARE_S = 0.1  # before the autopilot's timeout, for a setpoint that is lost or late
_ROUNDING_S = 1e-3
_MODE_PERIODS = 2.5


class Gaps:
    """`can_resume` says whether guidance could keep a vehicle in that state in the tube."""

    def __init__(
        self, vehicle: Vehicle, can_resume: Callable[[Fix], bool], tell: Callable[[str], None]
    ) -> None:
        self._vehicle, self._can_resume, self._tell = vehicle, can_resume, tell
        self._seen: Fix | None = None
        self._answered: Fix | None = None

    async def next_fix(self) -> Fix:
        """The newest position. Older ones that were never answered are skipped."""
        vehicle = self._vehicle
        while True:
            if vehicle.silenced:
                raise vehicle.silenced
            vehicle.pauses.tick(vehicle.telemetry.t_s)
            if not vehicle.pauses.behind and (fix := self._usable_fix()):
                self._seen = fix
                return fix
            await vehicle.news()

    def answered(self, fix: Fix) -> list[tuple[Fix, Vector]]:
        """Note that a setpoint went out. After a pause, gives the positions that it skipped."""
        last, self._answered = self._answered, fix
        if last is None or fix.t_s - last.t_s <= STALE_S + _ROUNDING_S:
            return []
        missed = self._between(last, fix)
        cause = "a pause" if missed else "a gap in position"
        self._tell(f"Going on after {cause} of {fix.t_s - last.t_s:.1f} s.")
        return missed

    def _usable_fix(self) -> Fix | None:
        vehicle, last = self._vehicle, self._answered
        fix = vehicle.fix
        if fault := vehicle.telemetry.position_fault:
            raise Ended(endings.POSITION_LOST, fault)
        if vehicle.position_age_s > STALE_S + _ROUNDING_S:
            self._judge_blindness(fix, vehicle.position_age_s)
            return None
        if fix is self._seen:
            return None

        lapse_s = max(fix.t_s - last.t_s, vehicle.unsteered_s) if last else 0.0
        if last and lapse_s > STALE_S + _ROUNDING_S:
            self._judge_lapse(last, fix, lapse_s)
            # A takeover may be among the messages that were lost.
            mode_age_s = fix.t_s - vehicle.telemetry.mode_s
            if mode_age_s * vehicle.streams.usual_hz.get(MODE, 1.0) > _MODE_PERIODS:
                return None
        return fix

    def _judge_blindness(self, fix: Fix, age_s: float) -> None:
        """While no position comes. There must be time left to stop the vehicle ourselves."""
        n, e, d = (at + v * age_s for at, v in zip(fix.ned_m, fix.v_mps, strict=True))
        longest_s = min(self._vehicle.timeout_s - 2 * _SPARE_S, BLIND_S)
        if age_s > longest_s or not self._can_resume(fix._replace(ned_m=(n, e, d))):
            raise Ended(endings.POSITION_LOST, f"no position came for {age_s:.1f} s")

    def _judge_lapse(self, last: Fix, fix: Fix, lapse_s: float) -> None:
        """Once positions are being answered again."""
        vehicle = self._vehicle
        if lapse_s < vehicle.timeout_s - _SPARE_S and self._can_resume(fix):
            return
        if vehicle.pauses.woke_s < last.received_s and not self._between(last, fix):
            raise Ended(endings.POSITION_LOST, f"no position came for {lapse_s:.1f} s")
        stalled = Ended(endings.STALLED, f"il-fly itself stalled for {lapse_s:.1f} s")
        vehicle.silence(stalled)
        raise stalled

    def _between(self, first: Fix, last: Fix) -> list[tuple[Fix, Vector]]:
        recent = self._vehicle.telemetry.recent
        return [sample for sample in recent if first.t_s < sample[0].t_s < last.t_s]
