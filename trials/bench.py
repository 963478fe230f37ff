"""A vehicle, a link and il-fly, on one clock that runs as fast as all three can follow.

The vehicle's time passes only inside `until`, so a trial reads as a script. While il-fly steers,
the vehicle waits for the setpoint that answers each position. A loaded machine then makes a
flight take longer, but does not change it.
"""

import contextlib
import math
import shutil
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Generic, Self, TypeVar

import numpy as np

from trials.companion import Companion
from trials.packets import ACTING, REQUEST_MESSAGE, SETPOINT, command_of
from trials.relay import Relay
from trials.simulators.simulator import Simulator
from trials.truth import State, TrueTrack

V = TypeVar("V", bound=Simulator, covariant=True)
_BOOT_S = 120.0
_PATIENCE_S = 0.3  # on the wall clock, for a setpoint
_BUSY_PATIENCE_S = 5.0  # while il-fly is waiting for a core
_ANSWERED_S, _LOOK_S = 0.5, 0.01
_AFTER_COMMAND_S = 0.02  # a command may come in place of the setpoint
_UNSTEERED_SPEEDUP = 10.0  # nothing then holds the vehicle back for il-fly
_OVERDUE_S, _SILENCE_S = 0.16, 1.5  # when setpoints stop, both clocks agree between these
_HOVER_S, _HOVER_MPS, _HOVER_SPEEDUP = 8.0, 0.5, 3.0  # a long hover is il-fly thinking
_REPEAT_S = 0.5  # a lost command is repeated by the wall clock, within this
_PLANS_EVERY_S = 0.3  # looking at processes is slow
_EARLY_S = 0.001  # a shorter sleep costs more than it is worth


class SimulatorFailed(Exception):
    """It did not boot, or its own log shows that it stalled. That says nothing of il-fly."""


class Bench(Generic[V]):
    """Use it in a `with`, which boots the vehicle and ends everything afterwards."""

    def __init__(self, vehicle: V, folder: Path, speedup: float = 25.0) -> None:
        self.vehicle, self.folder = vehicle, folder
        self.speedup = speedup
        """The most while il-fly runs. At 1, the vehicle does not wait for setpoints."""
        self.waits_for_plans = False
        """Whether a hovering vehicle's time stops while il-fly fits and plans. At 25 times the
        clock, a moment's thought would otherwise be a long hover."""
        self.relay = Relay(vehicle.conditions.seed)
        self.each_step: list[Callable[[], None]] = []
        self.companion: Companion | None = None
        self._runs, self._looked_s = 0, -math.inf
        self._answering, self._answered_s, self._moved_s = False, -math.inf, 0.0
        self._commanded_s, self._asked_s, self._due_s = -math.inf, -math.inf, time.monotonic()

    def __enter__(self) -> Self:
        try:
            if not self.until(lambda: self.vehicle.ready, _BOOT_S):
                raise TimeoutError(f"It was not ready in {_BOOT_S:.0f} s.")
        except TimeoutError as error:
            self.__exit__()
            raise SimulatorFailed(f"{self.vehicle.name} did not boot. {error}") from None
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        if self.companion:
            self.companion.close()
        self.vehicle.close()
        self.relay.close()
        if self.vehicle.stalled():
            for logs in self.folder.glob("logs*"):  # so that a second try begins as this one did
                shutil.rmtree(logs)
            raise SimulatorFailed(f"{self.vehicle.name} stalled, in {self.folder}.")

    @property
    def t_s(self) -> float:
        """The vehicle's clock."""
        return self.vehicle.t_s

    @property
    def state(self) -> State:
        """The truth, now."""
        return self.vehicle.states[-1]

    @property
    def running(self) -> bool:
        """Whether il-fly runs."""
        return self.companion is not None and self.companion.exit_code is None

    def track(self) -> TrueTrack:
        """The truth, since boot."""
        return TrueTrack.of(self.vehicle.states)

    def start(
        self, mission: Path, *flags: object, before: Callable[[], None] | None = None
    ) -> Companion:
        """Begin `il-fly run MISSION FLAGS`. Unless flags say otherwise, it logs in `logs`."""
        self._runs += 1
        words = ("run", mission, "--connect", self.relay.new_url(), "--logs", self.folder / "logs")
        self.companion = Companion(
            (*words, "--yes", "--json", *flags), self.folder / f"run_{self._runs}", before
        )
        return self.companion

    def fly(self, mission: Path, *flags: object, seconds: float = 3600.0) -> Companion:
        """`start`, and wait for il-fly to end."""
        companion = self.start(mission, *flags)
        if not self.finish(seconds):
            raise TimeoutError(f"il-fly still ran after {seconds:.0f} s: {companion.said}")
        return companion

    def finish(self, seconds: float = 600.0) -> bool:
        """Whether il-fly ends within these seconds."""
        return self.until(lambda: not self.running, seconds)

    def lap(self, log: Path) -> TrueTrack:
        """The truth during one of il-fly's lap logs."""
        t_s = np.genfromtxt(log, delimiter=",", skip_header=1, usecols=[0])
        return self.track().between(t_s[0], t_s[-1])

    def laps(self) -> list[TrueTrack]:
        """The truth during each lap in `logs`, all of which this vehicle must have flown."""
        return [self.lap(log) for log in sorted(self.folder.glob("logs/lap_*.csv"))]

    @contextlib.contextmanager
    def in_real_time(self) -> Iterator[None]:
        """Meanwhile, the vehicle keeps to the wall clock and waits for nothing."""
        speedup, self.speedup = self.speedup, 1.0
        try:
            yield
        finally:
            self.speedup = speedup

    def wait(self, seconds: float) -> None:
        """Let this much of the vehicle's time pass."""
        self.until(lambda: False, seconds)

    def until(self, done: Callable[[], object], seconds: float) -> bool:
        """Let time pass until `done` is true, and say whether that happened within the seconds."""
        end_s = self.t_s + seconds
        with self.vehicle.attended():
            while not done():
                if self.t_s >= end_s:
                    return False
                self._step()
        return True

    def _step(self) -> None:
        before_s, packets = self.t_s, self.vehicle.advance()
        for act in tuple(self.each_step):
            act()
        self._listen(0.0)
        if self.companion and self.running:
            self.companion.clock.tick()
            for packet in packets:
                self.relay.from_vehicle(self.t_s, packet)
            if self.relay.deliver(self.t_s) and self._answering and self.speedup > 1:
                self._await_setpoint()
            elif not self._answering and self.t_s - self._asked_s < _ANSWERED_S:
                self._await_rest(self.companion)
            hovering = self._answering and math.hypot(*self.state.v_mps) < _HOVER_MPS
            if self.waits_for_plans and hovering and self.t_s > self._looked_s + _PLANS_EVERY_S:
                self._looked_s = self.t_s
                while self.companion.planning:
                    self.vehicle.hold()
                    self._listen(5 * _LOOK_S)
            self._keep_pace(self.t_s - before_s)

    def _listen(self, wait_s: float) -> set[str]:
        """Pass on what il-fly sends, and give the names."""
        heard = self.relay.listen(self.t_s, max(wait_s, 0.0))
        names = {packet.name for packet in heard}
        if any(command_of(packet) in ACTING for packet in heard):
            self._commanded_s = self.t_s
        if any(command_of(packet) in (*ACTING, REQUEST_MESSAGE) for packet in heard):
            self._asked_s = self.t_s
        if SETPOINT in names:
            self._answering, self._answered_s = True, self.t_s
        for packet in self.relay.for_vehicle(self.t_s):
            self.vehicle.send(packet)
        return names

    def _await_setpoint(self) -> None:
        self.vehicle.hold()
        until_s, last_s = time.monotonic() + _PATIENCE_S, time.monotonic() + _BUSY_PATIENCE_S
        while SETPOINT not in (names := self._listen(until_s - time.monotonic())):
            if names - {"HEARTBEAT"}:
                until_s = min(until_s, time.monotonic() + _AFTER_COMMAND_S)
            if time.monotonic() < until_s:
                continue
            if self.companion and self.companion.busy and time.monotonic() < last_s:
                until_s = time.monotonic() + _AFTER_COMMAND_S
            else:
                self._answering = SETPOINT in self._listen(0.0)
                return

    def _await_rest(self, companion: Companion) -> None:
        """With no setpoints to go by, let il-fly catch up on the answer to a command."""
        last_s = time.monotonic() + _AFTER_COMMAND_S
        while companion.busy and time.monotonic() < last_s:
            self.vehicle.hold()
            self._listen(_LOOK_S)

    def _keep_pace(self, passed_s: float) -> None:
        # A little lateness is made up; more would come out as a burst.
        self._due_s = max(self._due_s + passed_s / self._speedup_now(), time.monotonic() - 0.005)
        while (early_s := self._due_s - time.monotonic()) > _EARLY_S:
            self.vehicle.hold()
            self._listen(early_s)

    def _speedup_now(self) -> float:
        state = self.state
        if not self._answering or math.hypot(*state.v_mps) > _HOVER_MPS:
            self._moved_s = self.t_s
        if self.relay.loss and self.t_s - self._commanded_s < _REPEAT_S:
            return 1.0
        if state.mode == "steered" and _OVERDUE_S < self.t_s - self._answered_s < _SILENCE_S:
            return 1.0
        if self._answering:
            thinking = self.t_s - self._moved_s > _HOVER_S
            return min(self.speedup, _HOVER_SPEEDUP) if thinking else self.speedup
        return min(self.speedup, _UNSTEERED_SPEEDUP)
