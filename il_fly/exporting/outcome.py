"""An export from end to end: the plan chosen, its flights, their files, and the result."""

import json
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count, takewhile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from il_fly.arrays import Floats, norm
from il_fly.errors import InputError
from il_fly.exporting import remarks
from il_fly.exporting.choice import Choice, Deadline, choose, item_count, too_late
from il_fly.exporting.draft import Draft, Pricing
from il_fly.exporting.parts import Way
from il_fly.exporting.rewriting import difference
from il_fly.exporting.source import Source, terms_of
from il_fly.exporting.splitting import Part, split
from il_fly.exporting.ways import with_zones
from il_fly.files.writing import is_own_output
from il_fly.planning.flight import Flight, predict
from il_fly.route.airspace import place_words
from il_fly.waypoints.acceptance import for_autopilot
from il_fly.waypoints.formats.qgc import plan_text, read_plan
from il_fly.waypoints.formats.wpl import read_wpl, wpl_text
from il_fly.waypoints.items import ChangeSpeed
from il_fly.waypoints.plan import Plan

SUFFIXES = (".plan", ".waypoints")
MAX_ITEMS = 500  # ArduCopter's smaller boards store about 650
_SPARE_ITEMS = 20  # for speeds, in a plan that already has about as many items or more
_DEADLINE_ROUNDS = 4  # the ways between parts change little from one to the next


@dataclass(frozen=True)
class ExportedPart:
    """One flight of `export --split`."""

    file: Path
    mission_energy_j: float
    mission_high_j: float
    mission_duration_s: float
    landing_percent: float | None
    mission_mah: float | None
    items: int
    new_ways: tuple[str, ...]
    """The ways out and home that nobody drew, for the pilot to check."""


@dataclass(frozen=True)
class Exported:
    """What `export` wrote. `mission_` figures are its whole flight, and `before_` the plan's.

    Of a split, `mission_` figures are sums, `file` is the first part's, and `items` and
    `landing_percent` are the worst part's.
    """

    file: Path
    autopilot: str
    items: int
    speed_changes: int
    speed_mps: tuple[float, float]
    merging_cost_percent: float | None
    """A lap's predicted energy above the newest profile's; None if there is no profile."""
    power_source: str | None
    warnings: tuple[str, ...]
    predicted_energy_j: float = 0.0
    """One lap of the route, as this autopilot will fly it."""
    predicted_duration_s: float = 0.0
    mission_energy_j: float = 0.0
    mission_low_j: float = 0.0
    mission_high_j: float = 0.0
    mission_duration_s: float = 0.0
    before_energy_j: float = 0.0
    before_low_j: float = 0.0
    before_high_j: float = 0.0
    before_duration_s: float = 0.0
    before_items: int = 0
    before_speed_mps: tuple[float, float] = (0.0, 0.0)
    from_plan: bool = False
    """If not, `before_` is the bare route at the speed of its logs, or at `speed.start_mps`."""
    saves: bool = False
    """Whether a saving is predicted. If not, speeds changed only for a limit or a deadline."""
    changes: tuple[str, ...] = ()
    wind_mps: tuple[float, float] = (0.0, 0.0)
    fits: bool | None = None
    """Whether the top of the interval leaves the reserve. None with no capacity."""
    landing_percent: float | None = None
    mission_mah: float | None = None
    """None for an aircraft whose logs hold watts alone."""
    before_mah: float | None = None
    before_landing_percent: float | None = None
    answer: str = ""
    """Whether it fits, in words."""
    limited_by: tuple[str, ...] = ()
    """Each limit that makes the flight dearer, what it costs, and how to lift it."""
    deadline_s: float | None = None
    parts: tuple[ExportedPart, ...] = ()
    """With `split`, each flight."""
    picture: Path | None = None


class Sketch(NamedTuple):
    """A part, as its picture shows it."""

    name: str
    ned_m: Floats
    job: slice
    """Which of those points are the plan's own."""
    duration_s: float
    landing_percent: float | None


class Export:
    """The flights that do a mission's job for least. InputError says why there are none."""

    def __init__(
        self,
        source: Source,
        pricing: Pricing,
        target: Path,
        max_items: int | None,
        deadline_s: float | None,
        splits: bool,
    ) -> None:
        self._source, self._pricing, self._target, self._splits = source, pricing, target, splits
        # A deadline that is given is for the whole mission, and the mission's own for a lap.
        seconds = deadline_s or pricing.mission.speed.deadline_s
        self._deadline = Deadline(seconds, of_lap=not deadline_s) if seconds else None
        before = Draft(source.itinerary, terms_of(pricing.mission, source, pricing.rules), pricing)
        before.verdict.whole.clear()  # a plan that breaks its airspace is refused before any search
        if max_items is None:
            max_items = max(MAX_ITEMS, (item_count(before) + _SPARE_ITEMS) * source.own)
        self._choice, self._parts = self._in_time(before, max_items)
        if (items := max(len(part.itinerary.plan.items) for part in self._parts)) > max_items:
            raise InputError(
                f"The mission takes at least {items} items, and --max-items is {max_items}. Raise "
                "it, or use fewer points."
            )
        self._crossed = [said for part in self._parts for said in part.verdict.whole.clear()]
        numbers = range(1, len(self._parts) + 1)
        self.files = [self._numbered(n) for n in numbers] if len(numbers) > 1 else [target]

    def _in_time(self, before: Draft, max_items: int) -> tuple[Choice, list[Part]]:
        """The flying time of all parts together must meet the deadline."""
        if (deadline := self._deadline) is None:
            return self._flights(before, max_items, None)
        aim = deadline
        for _ in range(_DEADLINE_ROUNDS):
            choice, parts = self._flights(before, max_items, aim)
            alone_s = taken_s = deadline.taken_s(choice.after)
            if not deadline.of_lap:
                taken_s = sum(part.verdict.prediction.duration_s for part in parts)
            if taken_s <= deadline.seconds:
                return choice, parts
            if alone_s > aim.seconds:
                break
            aim = aim._replace(seconds=max(alone_s - (taken_s - deadline.seconds), 1.0))
        raise too_late(deadline, taken_s)

    def _flights(
        self, before: Draft, max_items: int, deadline: Deadline | None
    ) -> tuple[Choice, list[Part]]:
        choice = choose(before, math.inf if self._splits else max_items, deadline)
        if self._splits and choice.after.verdict.fits and item_count(choice.after) > max_items:
            choice = choose(before, max_items, deadline)
        after = choice.after
        if self._splits and after.verdict.fits is None:
            raise InputError(f"The plan cannot be split. {after.verdict.answer}", kind="battery")
        if self._splits and not after.verdict.fits:
            return choice, split(after, max_items)
        return choice, [Part(after.itinerary, range(item_count(after)), after.verdict, None, None)]

    def _numbered(self, number: int) -> Path:
        return self._target.with_stem(f"{self._target.stem}-{number}")

    def texts(self) -> tuple[dict[Path, str], list[str]]:
        """Each file's content, and warnings of what it cannot hold."""
        texts, said = {}, list[str]()
        for file, part in zip(self.files, self._parts, strict=True):
            plan = part.itinerary.plan
            if file.suffix.lower() == ".plan":
                plan, left_out = with_zones(plan, part.verdict.whole.flight, self._pricing)
                said += left_out
            elif plan.fences or plan.rally or self._pricing.mission.zones:
                said += ["A .waypoints file cannot hold a geofence, zones or rally points."]
            texts[file] = self._checked_text(file, plan, part)
        return texts, said

    def _checked_text(self, file: Path, plan: Plan, part: Part) -> str:
        """Raises InputError unless the text, when read back, does what the plan did."""
        plan, _ = for_autopilot(plan, self._pricing.autopilot)
        as_plan = file.suffix.lower() == ".plan"
        text = plan_text(plan) if as_plan else wpl_text(plan)
        read = read_plan(json.loads(text)) if as_plan else replace(read_wpl(text), rally=plan.rally)
        meant = part.itinerary if len(self._parts) > 1 else self._source.itinerary
        if problem := difference(meant, self._pricing.interpret(read)):
            raise InputError(f"{file} was not written, since {problem}.")
        return text

    def obsolete(self) -> list[Path]:
        """What an earlier split left under these names, which could be flown by mistake.

        A file that is not known to be il-fly's counts only if its number follows on.
        """
        target = self._target
        if not (self._splits and target.parent.is_dir()):
            return []
        name = re.compile(rf"{re.escape(target.stem)}-[1-9]\d*{re.escape(target.suffix)}")
        named = [path for path in target.parent.iterdir() if name.fullmatch(path.name)]
        named += [target.with_suffix(".png")] * bool(named)
        first = len(self.files) + 1 if len(self.files) > 1 else 1
        following = takewhile(Path.is_file, map(self._numbered, count(first)))
        return sorted({*filter(is_own_output, [target, *named]), *following})

    def sketches(self) -> Iterator[Sketch]:
        """The parts, for their picture."""
        for file, part in zip(self.files, self._parts, strict=True):
            legs, verdict = part.itinerary.legs, part.verdict
            points_m = [legs[0].start_m, *(point for leg in legs for point in leg.points_m[1:])]
            own = np.flatnonzero([leg.item in part.own for leg in legs for _ in leg.points_m[1:]])
            figures = verdict.prediction.duration_s, verdict.landing_percent
            yield Sketch(file.name, np.array(points_m), slice(own[0], own[-1] + 2), *figures)

    def result(self, about_files: list[str], profile: Flight | None) -> Exported:
        """The figures and the words. `profile` is a lap as the newest profile would fly it."""
        choice, model, source = self._choice, self._pricing.model, self._source
        was, after = choice.before.verdict, choice.after
        parts = tuple(map(_exported_part, self.files, self._parts))
        found = [part.verdict.prediction for part in self._parts]
        worst = min((one.verdict for one in self._parts), key=lambda one: one.landing_percent or 0)
        lap_j = float(predict(model, after.flown.lap).joules.sum())
        profile_j = float(predict(model, profile).joules.sum()) if profile else None
        answer, too_much = worst.answer, list[str]()
        if len(parts) > 1:
            answer = f"The job takes {len(parts)} flights, and each fits its battery."
        elif worst.fits is False:
            several = [] if worst.whole.endless else ["`export --split` makes flights that fit."]
            too_much = [" ".join([answer, *worst.remarks, *several])]
        unreal = [
            f"These speeds were learned from {model.power_source} power, and may not suit a real "
            "aircraft."
        ] * (model.power_source in ("simulated", "modelled"))
        warnings = (
            *too_much,
            *self._crossed,
            *remarks.warnings(choice, source, len(parts) > 1),
            *about_files,
        )
        plans = [part.itinerary.plan for part in self._parts]
        return Exported(
            file=self.files[0],
            autopilot=self._pricing.autopilot,
            items=max(part.items for part in parts),
            speed_changes=sum(isinstance(x, ChangeSpeed) for plan in plans for x in plan.items),
            speed_mps=remarks.speed_span_mps(after),
            merging_cost_percent=100 * (lap_j / profile_j - 1) if profile_j else None,
            power_source=model.power_source,
            warnings=(*dict.fromkeys(warnings), *unreal),
            predicted_energy_j=lap_j,
            predicted_duration_s=after.flown.lap.duration_s,
            mission_energy_j=sum(part.mission_energy_j for part in parts),
            mission_low_j=sum(float(one.energy.low_j) for one in found),
            mission_high_j=sum(part.mission_high_j for part in parts),
            mission_duration_s=sum(part.mission_duration_s for part in parts),
            before_energy_j=was.prediction.energy.energy_j,
            before_low_j=float(was.prediction.energy.low_j),
            before_high_j=float(was.prediction.energy.high_j),
            before_duration_s=was.prediction.duration_s,
            before_items=len(source.drawn.plan.items),
            before_speed_mps=remarks.speed_span_mps(choice.before),
            from_plan=source.own,
            saves=choice.saves,
            changes=(*source.changes, *remarks.changes(choice)),
            wind_mps=model.wind_mps,
            fits=worst.fits,
            landing_percent=worst.landing_percent,
            mission_mah=sum(part.mission_mah or 0.0 for part in parts) or None,
            before_mah=was.prediction.mah,
            before_landing_percent=was.landing_percent,
            answer=answer,
            limited_by=tuple(remarks.binding_limits(after)),
            deadline_s=self._deadline.seconds if self._deadline else None,
            parts=parts if self._splits else (),
        )


def _exported_part(file: Path, part: Part) -> ExportedPart:
    found = part.verdict.prediction
    ways = [("Out to", part.out, -1), ("Home from", part.home, 0)]
    return ExportedPart(
        file,
        found.energy.energy_j,
        float(found.energy.high_j),
        found.duration_s,
        part.verdict.landing_percent,
        found.mah,
        len(part.itinerary.plan.items),
        tuple(_way_words(to, way, end) for to, way, end in ways if way),
    )


def _way_words(to: str, way: Way, end: int) -> str:
    shape = "round zones" if len(way.ned_m) > 2 else "straight"
    length_m = norm(np.diff(way.ned_m, axis=0)).sum()
    place = place_words(way.ned_m[end])
    return f"{to} {place}: {length_m:,.0f} m, {shape}, at a height of {-way.ned_m[0, 2]:.0f} m."
