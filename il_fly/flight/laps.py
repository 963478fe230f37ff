"""Flies the laps: each only if it can be paid for, and each with its own log."""

import asyncio
import math
from collections.abc import Callable

import numpy as np

from il_fly.flight import endings
from il_fly.flight.camera import CameraSender
from il_fly.flight.endings import Ended, Recalled
from il_fly.flight.orders import Orders
from il_fly.flight.pilot import Pilot, Step
from il_fly.flight.power import Meter
from il_fly.flight.recorder import Recorder
from il_fly.flight.replanning import Replanning
from il_fly.guidance.follower import Follower
from il_fly.guidance.profile import Profile
from il_fly.planning.steered import BETWEEN_LAPS_S, Cost

_HOVER_S = 5.0  # kept in hand while a lap is learned, to give up the wait and set off
_NOTHING = Cost()
_NOTICE_S = 4.0  # besides the braking, for deciding whether a loop goes on


class Laps:
    """`ending` says why the flight will end early, once the vehicle is home."""

    def __init__(
        self,
        orders: Orders,
        pilot: Pilot,
        meter: Meter,
        replanning: Replanning,
        camera: CameraSender,
        tell: Callable[[str], None],
    ) -> None:
        self.recorder = Recorder(orders.folder, orders.note, meter)
        self.ending: Ended | None = None
        self._orders, self._limits = orders, orders.mission.limits
        self._pilot, self._meter, self._replanning = pilot, meter, replanning
        self._camera, self._tell = camera, tell
        self._begun, self._number = 0, 0
        self._last = True
        """Whether the vehicle stops after the lap that is being flown."""
        self._spoiled: Ended | None = None
        """Why that lap does not count."""
        self._closing: set[asyncio.Future[None]] = set()

    def may_start(self, before: Cost = _NOTHING) -> bool:
        """Whether one more lap is safe, after spending `before`. If not, the flight is ending."""
        replanning, homing = self._replanning, self._replanning.ways.homing
        if self._meter.silent:
            self.end_early(_battery_lost())
        if replanning.refusal:
            self.end_early(Ended(endings.WIND, replanning.refusal.rstrip(".")))
        cost = before.plus(homing.lap).plus(homing.after)
        low = self._must_return(cost, f"lap {self._next_number()}")
        self.end_early(replanning.failure or low)
        return self.ending is None

    def end_early(self, why: Ended | None) -> None:
        """Start no more laps, if there is a reason."""
        if why and self.ending is None:
            self.ending = why
            self._tell(f"Ending the flight: {why.detail}.")

    async def approach(self, make: Callable[[], Profile], doing: str, outwards: bool) -> float:
        """Fly a leg towards the route, and give the metres left. It stops if charge runs low."""
        follower, homing = await self._pilot.prepare(doing, make), self._replanning.ways.homing

        def over(step: Step) -> bool:
            share = step.command.place.l_m / follower.length_m * outwards
            if low := self._must_return(homing.from_way_out(share), "flying on"):
                self.end_early(low)
                follower.brake()
            return step.command.done

        last = await self._pilot.fly(follower, doing, over)
        return follower.length_m - last.command.place.l_m if follower.braking else 0.0

    async def fly(self) -> None:
        """From a hover at the route's start, to a hover there."""
        while self._begun < self._orders.laps and not self.ending:
            try:
                if self._begun:
                    await self._pilot.hover("learning", self._learn(), self._mind_hover)
                if self.may_start():
                    await self._fly_from_rest()
            except Ended as ended:
                if not (ended.outcome in endings.LANDING or isinstance(ended, Recalled)):
                    raise
                self.end_early(ended)

    async def abandon(self, ended: Ended) -> None:
        """Close the logs of a flight that has stopped."""
        await self.recorder.detach()(ended)
        await asyncio.gather(*self._closing, return_exceptions=True)

    async def _learn(self) -> None:
        await asyncio.gather(self._replanning.learn(), self._pilot.wait(BETWEEN_LAPS_S))
        await self._replanning.look()

    def _mind_hover(self) -> None:
        after = self._replanning.ways.homing.after
        hover = Cost(_HOVER_S, _HOVER_S * self._meter.power_w if after.joules else 0.0)
        if low := self._must_return(after.plus(hover), "the hover"):
            raise low

    def _must_return(self, cost: Cost, what: str) -> Ended | None:
        """Why to turn home now, if being on the ground again after `what` takes this much."""
        if self._orders.recalled():
            return Recalled()
        if sagging := self._meter.at_risk(cost):
            return Ended(endings.RESERVE, sagging)
        reserve = self._orders.mission.battery.reserve_percent
        if not (left := self._meter.percent_after(cost)) <= reserve:
            return None
        text = (
            f"{what} would leave {max(left, 0):.0f} % of charge, and the reserve is {reserve:g} %"
        )
        return Ended(endings.RESERVE, text)

    async def _fly_from_rest(self) -> None:
        """One lap or, on a loop, as many as follow each other."""
        pilot, replanning = self._pilot, self._replanning
        follower = await pilot.prepare("hovering", lambda: replanning.plan)
        doing = self._begin_lap(follower)
        await pilot.hover("hovering", self.recorder.wait_until_open())

        with replanning.during(follower):
            while (last := await pilot.fly(follower, doing, self._each)).command.lap_ended:
                if self._last:  # it was too late to stop at the end, so it brakes beyond it
                    self._end_lap()
                    last = await pilot.fly(follower, "braking", lambda step: step.command.done)
                    break
                self._end_lap(then=replanning.learn_soon)
                doing = self._begin_lap(follower)
                self.recorder.add(last._replace(missed=[]))
            else:
                self._end_lap()
        self._camera.stop()
        await pilot.hover("hovering", asyncio.gather(*map(asyncio.shield, self._closing)))

        if follower.braking or not follower.profile.line.tube.closed:
            line, retrace = replanning.plan.line, replanning.ways.retrace
            from_m = line.length_m - float(
                np.interp(last.command.place.axis_m, line.axis_m, line.l_m)
            )
            await pilot.follow(lambda: retrace, "returning", from_m)

    def _begin_lap(self, follower: Follower) -> str:
        """Start the log and the camera commands, and give what to call the lap."""
        lap, laps = self._replanning.lap, self._orders.laps
        self._begun, self._number = self._begun + 1, self._next_number()
        self._spoiled, self._last = None, not follower.profile.line.loop or self._begun == laps
        self.recorder.open(self._number, lap.profile_name)
        self._camera.begin_lap()
        return f"lap {self._number}" + f" ({self._begun} of {laps})" * (laps > 1)

    def _next_number(self) -> int:
        return max(self._replanning.lap.number, self._number + 1)

    def _end_lap(self, then: Callable[[], None] | None = None) -> None:
        """Close the log, while the flight goes on."""
        number, spoiled = self._number, self._spoiled
        seconds, energy_j = self.recorder.totals()
        close = self.recorder.detach()
        self._camera.end_lap()

        async def finish() -> None:
            if ended := await close(spoiled):
                self.end_early(ended)
                return
            source = self._orders.note.power_source
            self._tell(f"Lap {number}: {energy_j / 1e3:.2f} kJ ({source}) in {seconds:.1f} s.")
            if then:
                then()

        self._closing = {task for task in self._closing if not task.done()}
        self._closing.add(asyncio.ensure_future(finish()))

    def _each(self, step: Step) -> bool:
        """With each step of a lap. True once it is over."""
        command, follower = step.command, self._pilot.follower
        assert follower
        self.recorder.add(step)
        if command.lap_ended:
            return True
        self._camera.follow(command)
        if self._meter.silent and not self._spoiled:
            self._spoiled = _battery_lost()
            self.end_early(self._spoiled)
        self._mind_way_home(follower, command.place.axis_m)
        if follower.profile.line.loop:
            self._decide_on_next(follower, step)
        return command.done

    def _mind_way_home(self, follower: Follower, axis_m: float) -> None:
        cost, forwards = self._replanning.ways.homing.cheapest(axis_m)
        if low := self._must_return(cost, "flying on"):
            self.end_early(low)
            if not forwards and not follower.braking:
                follower.brake()
                self._camera.stop()
                self._spoiled = self._spoiled or low

    def _decide_on_next(self, follower: Follower, step: Step) -> None:
        """As late as still leaves room to stop at the end of this lap."""
        place, top_mps = step.command.place, self._limits.max_mps
        notice_m = top_mps * (top_mps / self._limits.accel_mps2 + _NOTICE_S)
        left_m = follower.length_m - place.l_m
        braking_m = math.hypot(*step.state.v_mps) ** 2 / self._limits.accel_mps2
        if not self._last and braking_m < left_m < notice_m:
            rest_of_lap = self._replanning.ways.homing.to_end(place.axis_m)
            self._last = not self.may_start(rest_of_lap)
        self._last |= self.ending is not None
        if self._last:
            follower.finish()


def _battery_lost() -> Ended:
    return Ended(endings.BATTERY_LOST, "battery data has stopped")
