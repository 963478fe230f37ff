"""The slow thinking of a flight: learning, planning and pricing. It runs in the worker."""

import sys
from collections import deque
from pathlib import Path

import numpy as np

from il_fly.arrays import Floats, Vector
from il_fly.commands.adviser import Adviser
from il_fly.commands.briefing import Briefing, Task, brief, fit_for
from il_fly.commands.worker import serve
from il_fly.flight.homing import Homing
from il_fly.flight.orders import LapOrder, Row, Today
from il_fly.guidance.profile import Profile
from il_fly.logs.laps.track import Track

_KEPT_ROWS = 6000  # ten minutes


class Navigator:
    """`open` comes first."""

    def open(self, task: Task) -> tuple[Briefing | None, str | None]:
        """A first lap that is better than the stored one, and the source of the power known."""
        self._task, self._rows = task, deque[Row](maxlen=_KEPT_ROWS)
        self._adviser = Adviser(task.folder, task.mission, task.aircraft, task.wind, task.non_stop)
        first, source = None if task.profile else self._adviser.first(), self._adviser.power_source
        return brief(task, (first, source)) if first else None, source

    def next_lap(self, power_source: str) -> tuple[LapOrder, Path | None]:
        """Learn from the folder's laps. Gives the next, and its profile's file."""
        learned = self._adviser.learn()
        return brief(self._task.after_first()).for_vehicle(power_source), learned.profile

    def hold(self, plan: Profile) -> None:
        """Keep the plan in force, which is too big to be sent with every question."""
        self._plan = plan

    def today(self, rows: list[Row], fixed: bool, home_m: Vector) -> Today:
        """What the flight so far says."""
        self._rows += rows
        track, axis_m = _track_of(np.array(self._rows))
        advice, better = self._adviser.advise(track, self._plan, axis_m), None
        if advice.profile and not fixed:
            better, _ = fit_for(self._task, advice.profile)
        limits = self._task.mission.limits
        homing = advice.power and Homing.of(better or self._plan, limits, home_m, advice.power)
        return Today(advice.wind_mps, better, homing, advice.refusal)


def _track_of(rows: Floats) -> tuple[Track, Floats]:
    t_s, ned_m, v_mps, attitude_rad, battery, axis_m = np.split(rows, [1, 4, 7, 10, 13], axis=1)
    battery = battery[np.unique(battery[:, 0], return_index=True)[1]]
    battery_t_s, voltage_v, current_a = battery[battery[:, 2] > 0].T
    known_rad = attitude_rad if np.isfinite(attitude_rad).any() else None
    track = Track(t_s[:, 0], ned_m, v_mps, battery_t_s, voltage_v, current_a, None, known_rad)
    return track, axis_m[:, 0]


if __name__ == "__main__":
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    serve(Navigator(), sys.stdin.buffer, answers)
