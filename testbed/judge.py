"""Scores speeds by the true model, which the learner never sees."""

from collections.abc import Sequence

import numpy as np

from il_fly.arrays import Floats
from il_fly.guidance.limits import Limits, fastest_within
from il_fly.guidance.profile import Profile
from il_fly.model.motion import Power, Segments
from il_fly.planning.speeds import plan_speeds
from il_fly.route.line import Line


class Judge:
    """Per cent above the least energy on a line."""

    def __init__(
        self, line: Line, limits: Limits, power: Power, rivals_mps: Sequence[Floats] = ()
    ) -> None:
        """The optimum is our planner's on the true model, or a rival's if that is better."""
        self.line, self.limits, self._power, self._segments = line, limits, power, Segments(line)
        own_mps = plan_speeds(line, power, fastest_within(line, limits.max_mps, limits), limits)
        self.best_mps = min((own_mps, *rivals_mps), key=self.energy_j)
        self.best_j = self.energy_j(self.best_mps)

    def energy_j(self, v_mps: Floats) -> float:
        return self._segments.energy_j(self._power, v_mps)

    def __call__(self, v_mps: Floats) -> float:
        return 100 * (self.energy_j(v_mps) / self.best_j - 1)

    def constant(self, speed_mps: float | Floats) -> float:
        """With this speed wished for, and slowing for turns."""
        return self(fastest_within(self.line, speed_mps, self.limits))

    def best_constant(self) -> float:
        return min(map(self.constant, np.arange(5, self.limits.max_mps + 0.1, 0.5)))

    def changing(self, profiles: dict[float, Profile]) -> float:
        """For a lap that took up each profile at its place."""
        v_mps = np.zeros(len(self.line.axis_m))
        for from_m, profile in profiles.items():
            v_mps = np.where(self.line.axis_m >= from_m, profile.v_mps, v_mps)
        return self.constant(v_mps)
