"""Chooses between the drawn line and a free one, and says why."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from il_fly.arrays import Floats
from il_fly.guidance.limits import Limits, fastest_within
from il_fly.guidance.profile import Profile
from il_fly.logs.laps.lap import Lap
from il_fly.model.motion import Power, Segments
from il_fly.planning.bounds import Bounds
from il_fly.planning.line.checker import faults
from il_fly.planning.line.margin import LEAST_ROOM_M, final_margin_m, proven_margin
from il_fly.planning.line.solver import NoLine, plan_line
from il_fly.planning.speeds import plan_speeds
from il_fly.route.line import Line

UNPROVEN = "The line stays as drawn until il-fly has flown a whole lap inside the tube."
_WORTH_FLYING = 0.002  # of a lap's energy. Less is not worth being nearer the wall
_WORTH_SAYING = 0.02  # a smaller saving is within the error of its prediction


@dataclass(frozen=True, eq=False)
class LineChoice:
    """A line with its best speeds."""

    profile: Profile
    bounds: Bounds
    """On that line."""
    saving: float = 0.0
    """As a share of the energy at the best speeds on the drawn line."""
    note: str | None = None
    """What was chosen and why, if a free line was asked for."""
    opening: bool = False
    """Whether later laps may go further out."""


@dataclass(frozen=True, eq=False)
class LineChooser:
    """Plans one route for one power. `bounds_on` gives the bounds on any line in its tube."""

    drawn: Line
    power: Power
    limits: Limits
    bounds_on: Callable[[Line], Bounds]

    @cached_property
    def as_drawn(self) -> LineChoice:
        """The best speeds on the drawn line."""
        bounds = self.bounds_on(self.drawn)
        v_mps = plan_speeds(self.drawn, self.power, bounds.ceiling_mps, self.limits)
        return LineChoice(Profile.plain(self.drawn, v_mps), bounds)

    def kept(self, why: str) -> LineChoice:
        """The drawn line, though a free one was asked for."""
        return replace(self.as_drawn, note=f"The line stays as drawn, since {why}.")

    def as_proven(self, laps: Sequence[Lap]) -> LineChoice:
        """A free line as far out as these laps' tracking allows, or else the drawn one."""
        margin = proven_margin(laps, self.drawn)
        if margin is None:
            return replace(self.as_drawn, note=UNPROVEN, opening=True)
        choice = self.within(margin.at_points_m)
        if not margin.opening:
            return choice
        note = f"{choice.note} Later laps may go further out, as tracking proves itself."
        return replace(choice, note=note, opening=True)

    def within(self, margin_m: float | Floats) -> LineChoice:
        """A free line that keeps this margin, if one is found that is fit and does better."""
        drawn, limits, plain = self.drawn, self.limits, self.as_drawn
        spare_m = drawn.radius_m - margin_m
        if spare_m.max() < LEAST_ROOM_M:
            return self.kept(f"the tube leaves no room {np.min(margin_m):.1f} m from its wall")
        try:
            free = plan_line(
                drawn, self.power, limits, margin_m, plain.bounds.learned_mps, plain.profile
            )
        except NoLine as error:
            return self.kept(f"the solver found no free line: {error}")
        bounds = self.bounds_on(free.line)
        v_mps = fastest_within(free.line, np.minimum(free.v_mps, bounds.ceiling_mps), limits)
        free = Profile.plain(free.line, v_mps)
        if found := faults(free, drawn, limits, margin_m=margin_m):
            return self.kept(f"the free line failed its check: {found[0]}")

        saving = 1 - self._energy_j(free) / self._energy_j(plain.profile)
        if not saving > _WORTH_FLYING:
            return self.kept(
                f"a free line {np.min(margin_m):.1f} m from the wall would save nothing"
            )
        narrows = ", where the tube is that wide" * bool(spare_m.min() < LEAST_ROOM_M)
        note = (
            f"The free line keeps {np.min(margin_m):.1f} m or more from the wall{narrows}. It is "
            f"predicted to save {100 * saving:.1f} % against the best speeds on the drawn line."
        )
        return LineChoice(free, bounds, saving, note)

    def would_save(self, laps: Sequence[Lap]) -> list[str]:
        """A sentence for a mission on its drawn line, if a free one would save enough."""
        margin_m = final_margin_m(laps, self.drawn)
        saving = self.within(margin_m).saving
        if saving <= _WORTH_SAYING:
            return []
        return [
            f"Setting path.line to free in the mission is predicted to save {100 * saving:.0f} % "
            f"more. `run` would then use the tube, keeping {margin_m:.1f} m from its wall."
        ]

    def _energy_j(self, profile: Profile) -> float:
        return Segments(profile.line).energy_j(self.power, profile.v_mps)
