"""Talks to the autopilot: commands, setpoints and waits.

Everything that is sent passes one gate, which shuts for good when someone else takes over.
"""

import asyncio
import math
from collections import deque
from collections.abc import Callable

from il_fly.arrays import Vector
from il_fly.errors import VehicleError
from il_fly.flight import endings
from il_fly.flight.clock import Pauses, now_s
from il_fly.flight.endings import Ended
from il_fly.flight.link.connection import Fields, Link, Message, Request, plain
from il_fly.flight.link.positions import Fix
from il_fly.flight.link.telemetry import KEPT, MODE, Telemetry
from il_fly.flight.link.watch import ModeWatch, StreamKeeper
from il_fly.mavlink_codes import AUTOPILOT, Command, Result

ANSWER_S = 0.35  # a round trip on the slowest link that is flown
_POLL_S = 0.05  # the period of positions
_TRIES = 8  # with a tenth lost each way, all fail less than once in 100,000
_FRESH_S = 0.075  # a report of the mode that is older may hide a takeover
_PING_S = 0.25  # a few bytes in a hundred of what the link carries
_PINGS = 3  # the quickest of these counts, since one alone may have queued behind a burst
_OLDER_S = 0.5  # an age that no jitter explains
_MODE_REPORT_S = 3.5  # three heartbeats
_VELOCITY_ACCELERATION_YAW = 0x807  # position and yaw rate are ignored
_LOCAL_NED = 1


class LinkDelay:
    """The link's delay in flight, on the vehicle's clock.

    A ping times it exactly, but is answered only a round trip later. A sudden delay shows at once,
    as a position that comes far later than the one before. A clock that runs slowly makes each a
    little later, and so only such a step counts, until the positions catch up or a ping is quick.
    """

    def __init__(self) -> None:
        self._trips_s = deque([0.0] * _PINGS, _PINGS)  # so that no single ping decides
        self._least_s, self._late_s, self._offset_s = math.inf, 0.0, math.inf
        self._pinged_s = self._fix_s = self._lapsed_s = -math.inf

    @property
    def round_trip_s(self) -> float:
        """As it now seems. What comes late is taken to go late too."""
        return min(self._trips_s) + 2 * self._late_s

    @property
    def grown_s(self) -> float:
        """Beyond the least round trip of the flight."""
        return max(min(self._trips_s) - self._least_s, 0.0)

    def ping(self, t_s: float) -> Fields | None:
        """A TIMESYNC, if one is due. Both autopilots send its `ts1` back."""
        if t_s < self._pinged_s + _PING_S:
            return None
        self._pinged_s = t_s
        return {"tc1": 0, "ts1": round(t_s * 1e3) * 1_000_000 + 1}

    def take_answer(self, fields: Fields, t_s: float) -> None:
        """On a shared link, others' pings are answered too."""
        ours, sent_s = fields["tc1"] and fields["ts1"] % 1_000_000 == 1, fields["ts1"] / 1e9
        if ours and self._lapsed_s <= sent_s < t_s + _PING_S:
            self._trips_s.append(trip_s := max(t_s - sent_s, 0.0))
            self._least_s = min(self._least_s, self._trips_s[-1])
            if trip_s < self._least_s + _OLDER_S:
                self._late_s = 0.0

    def take_fix(self, fix: Fix, paused: bool) -> None:
        """With each position that is answered. After a pause of ours, any comes late,
        and so does the answer to a ping that was out."""
        if paused or fix.t_s - self._fix_s > _OLDER_S - _POLL_S:
            self._lapsed_s = fix.t_s
        offset_s = fix.received_s - fix.t_s
        later_s, self._offset_s, self._fix_s = offset_s - self._offset_s, offset_s, fix.t_s
        if later_s > _OLDER_S and not paused:
            self._late_s += later_s
        elif later_s < 0:
            self._late_s = max(self._late_s + later_s, 0.0)


class Vehicle:
    """One autopilot on one link."""

    def __init__(self, link: Link, system: int, interrupted: Callable[[], bool]) -> None:
        self.telemetry = Telemetry(link.own_address)
        self.watch, self.streams = ModeWatch(self.telemetry), StreamKeeper(self.telemetry)
        self.pauses, self.delay = Pauses(), LinkDelay()
        self.interrupted = interrupted
        self.silenced: Ended | None = None
        self.streams_hz: dict[int, float] = {}
        """What to ask for, by message id."""
        self.timeout_s = math.inf
        """While we steer: how long the autopilot waits for a setpoint before its failsafe acts."""
        self.heard_s = now_s()
        self._link, self._system = link, system
        self._news = asyncio.Event()
        self._steered = (now_s(), 0.0)
        link.listen(system, KEPT, self._receive)
        link.listen(system, ["TIMESYNC"], self._take_ping)
        self._poll()

    @property
    def fix(self) -> Fix:
        """The newest position, of which the pre-flight checks make sure."""
        if self.telemetry.positions.newest is None:
            raise VehicleError("The vehicle reports no position.")
        return self.telemetry.positions.newest

    @property
    def position_age_s(self) -> float:
        """How long no position has come, not counting our own pauses."""
        fix = self.telemetry.positions.newest
        if fix is None or self.pauses.behind:
            return 0.0
        waited_s = now_s() - max(fix.received_s, self.pauses.woke_s)
        return max(waited_s, self.telemetry.t_s - fix.t_s)

    @property
    def unsteered_s(self) -> float:
        """How long the autopilot has been without a setpoint."""
        ours_s, vehicle_s = self._steered
        return max(self.telemetry.t_s - vehicle_s, now_s() - ours_s)

    def begin_watch(self) -> None:
        """The checks have passed. From here on a takeover or a fault of position counts."""
        self.telemetry.positions.trust()
        if self.telemetry.armed:
            self.watch.expect(self.telemetry.mode)
            self.watch.armed = True

    def silence(self, why: Ended) -> None:
        """Send nothing more, ever."""
        self.silenced = self.silenced or why

    def _receive(self, message: Message) -> None:
        self.pauses.tick(self.telemetry.t_s)
        self.telemetry.take(message)
        self.heard_s = message.received_s
        if takeover := self.watch.takeover():
            self.silence(Ended(endings.TAKEN_OVER, takeover))
        self._news.set()

    def _take_ping(self, message: Message) -> None:
        if message.component == AUTOPILOT and not self.pauses.behind:
            self.delay.take_answer(message.fields, self.telemetry.t_s)

    def send(self, name: str, fields: Fields, component: int = AUTOPILOT) -> bool:
        """The gate. False if nothing was sent, because we have paused and must first catch up."""
        if self.silenced:
            raise self.silenced
        self.pauses.tick(self.telemetry.t_s)
        if not self.pauses.behind:
            self._link.send(self._system, component, name, fields, self.pauses.awake_s)
        return not self.pauses.behind

    def setpoint(self, v_mps: Vector, a_mps2: Vector, yaw_rad: float) -> bool:
        """Send one setpoint, in the autopilot's frame, as `send` does. Nothing repeats it."""
        if not math.isfinite(sum(v_mps) + sum(a_mps2) + yaw_rad):
            raise ValueError("a setpoint is not a number")
        if (lapse_s := self.unsteered_s) >= self.timeout_s:  # it would undo the failsafe
            self.silence(Ended(endings.STALLED, f"setpoints stopped for {lapse_s:.1f} s"))
        fields = {
            "time_boot_ms": round(self.telemetry.t_s * 1e3),
            "coordinate_frame": _LOCAL_NED,
            "type_mask": _VELOCITY_ACCELERATION_YAW,
            **dict(zip(("vx", "vy", "vz", "afx", "afy", "afz"), (*v_mps, *a_mps2), strict=True)),
            "yaw": yaw_rad,
        }
        if sent := self.send("SET_POSITION_TARGET_LOCAL_NED", fields):
            self._steered = (self.pauses.awake_s, self.telemetry.t_s)
            if ping := self.delay.ping(self.telemetry.t_s):
                self.send("TIMESYNC", ping)
        return sent

    async def news(self) -> None:
        """Wait for the next message, or for a moment. Every wait is made of this."""
        age_s = self.position_age_s
        last_s = self.telemetry.positions.newest.t_s if self.telemetry.positions.newest else 0.0
        if not (self.silenced or self.pauses.behind) and self.streams.due(age_s, last_s + age_s):
            for request in self.stream_requests():
                self.send(*request)

        self._news.clear()
        await self._news.wait()
        self.pauses.tick(self.telemetry.t_s)

    def _poll(self) -> None:
        """Ends each wait in a moment, even on a silent link."""
        if now_s() - self.heard_s >= _POLL_S / 2:
            self._news.set()
        asyncio.get_running_loop().call_later(_POLL_S, self._poll)

    def stream_requests(self) -> list[Request]:
        """The commands that set the rates."""
        return [
            plain(Command.SET_MESSAGE_INTERVAL, message, round(1e6 / hz))
            for message, hz in self.streams_hz.items()
        ]

    async def wait_until(
        self, done: Callable[[], object], seconds: float, patient: bool = False
    ) -> bool:
        """Whether `done` came true in time. Unless `patient`, Ctrl-C ends the wait.

        The seconds are the vehicle's, or ours if those run out first.
        """
        started_s, clock_s = now_s(), self.telemetry.t_s
        while self.pauses.behind or not done():
            if self.silenced:
                raise self.silenced
            if self.interrupted() and not patient:
                raise endings.told_to_stop()
            waited_s = now_s() - max(started_s, self.pauses.woke_s)
            clock_s = clock_s or self.telemetry.t_s
            # A vehicle's clock that runs fast can pass them before an answer has crossed the link.
            if waited_s > seconds or (self.telemetry.t_s - clock_s > seconds and waited_s > 2):
                return False
            await self.news()
        return True

    async def pause(self, seconds: float) -> None:
        """Let this much of the vehicle's time pass."""
        until_s = self.telemetry.t_s + seconds
        await self.wait_until(lambda: self.telemetry.t_s >= until_s, seconds + 1)

    async def answer(self, arrived: Callable[[], object]) -> None:
        """Wait for as long as an answer may take."""
        # A command that is repeated before its answer could come may arrive after a takeover.
        trip_s = self.delay.round_trip_s
        until_s = now_s() + ANSWER_S + trip_s * (trip_s > ANSWER_S)
        while self.pauses.behind or (not arrived() and now_s() < until_s):
            await self.news()

    async def report(self, name: str = MODE) -> bool:
        """Wait for the next report of the mode, or for another message. False if none comes."""
        await self.answer(lambda: True)  # what queued during a pause is no news
        count = self.telemetry.counts[name]
        return await self.wait_until(
            lambda: self.telemetry.counts[name] > count, _MODE_REPORT_S, patient=True
        )

    async def ask(self, request: Request, tries: int = _TRIES) -> int | None:
        """Send a command that moves nothing. Gives MAV_RESULT, or None if it is never answered."""
        results, command = self.telemetry.results, request.command
        results.pop(command, None)
        for _ in range(tries):
            if command not in results:
                self.send(*request)
            await self.answer(lambda: self._is_answered(command))
            if self._is_answered(command):
                return results[command]
        return None

    async def order(
        self,
        request: Request,
        obeyed: Callable[[], object],
        check: Callable[[], None] | None = None,
        tries: int = _TRIES,
    ) -> bool:
        """Send a command that acts on the vehicle, and say whether it was accepted.

        The mode may come only once a second, so each try goes out straight after a report of it.
        `obeyed` shows that a try worked though its answer was lost. `check` may raise instead.
        """
        results, command = self.telemetry.results, request.command
        results.pop(command, None)
        for _ in range(tries):
            if not (self._mode_is_fresh() or await self.report()):
                return False
            if not (obeyed() or command in results):
                if check:
                    check()
                self.send(*request)
            await self.answer(lambda: obeyed() or self._is_answered(command))
            if obeyed() or self._is_answered(command):
                return bool(obeyed()) or results[command] == Result.ACCEPTED
        return False

    def _mode_is_fresh(self) -> bool:
        self.pauses.tick(self.telemetry.t_s)
        age_s = max(
            now_s() - self.telemetry.mode_heard_s,
            self.telemetry.t_s - self.telemetry.mode_s,
        )
        return age_s < _FRESH_S and not self.pauses.behind

    def _is_answered(self, command: int) -> bool:
        return self.telemetry.results.get(command, Result.IN_PROGRESS) != Result.IN_PROGRESS
