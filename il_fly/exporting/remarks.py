"""What an export changed, which limits held it back, and what its pilot should know."""

from collections.abc import Iterator

import numpy as np

from il_fly.arrays import Bools, Floats, norm
from il_fly.exporting.choice import LEAST_SAVING, Choice
from il_fly.exporting.corners import tracking_error_m
from il_fly.exporting.draft import FIXED, UPRIGHT, Draft
from il_fly.exporting.search import OVER_LIMIT_MPS, Cap, Search
from il_fly.exporting.source import Source
from il_fly.exporting.ways import towards_home
from il_fly.files.numbers import counted, span
from il_fly.planning.flight import Phase
from il_fly.waypoints.items import Datum, Waypoint
from il_fly.waypoints.itinerary import Leg

_BEYOND_M = 0.1  # a smaller excess is within the prediction's error
_LONG_RETURN_M = 100.0


def speed_span_mps(draft: Draft) -> tuple[float, float]:
    """The least and the most speed in force on the legs that a mission can set."""
    moving = (draft.setting != FIXED) & (norm(draft.course.direction[:, :2]) > UPRIGHT)
    chosen = moving if moving.any() else draft.setting == draft.setting.max()
    return _span(draft.course.speed_mps[chosen])


def changes(choice: Choice) -> Iterator[str]:
    """What differs between the two plans."""
    before, after = choice.before, choice.after
    was, now = (
        [item for item in one.itinerary.plan.items if isinstance(item, Waypoint)]
        for one in (before, after)
    )
    if _speeds(before) != _speeds(after):
        yield f"Speeds: {span(speed_span_mps(after))} m/s, from {span(speed_span_mps(before))}."
    places = {item.params[4:] for item in was}
    homeward = _homeward_rows(before, after)
    added = sum(item.params[4:] not in places for item in now)
    if dropped := len(was) + added - len(now):
        yield f"Left out, since the path stays in the tube without: {counted(dropped, 'waypoint')}."
    if (run_ins := added - homeward.sum()) > 0:
        yield f"Added, to slow down before a leg with a limit: {counted(run_ins, 'waypoint')}."
    if homeward.any():
        yield (
            f"Added before the return item: {counted(homeward.sum(), 'waypoint')} towards the "
            f"plan's home, at {-after.course.end_m[homeward][-1, 2]:.0f} m, as it would fly."
        )
    unchanged = set(was)
    if radii_m := [item.radius_m for item in now if item.radius_m and item not in unchanged]:
        widened = counted(len(radii_m), "waypoint")
        yield f"Wider acceptance radii, of {span(_span(radii_m))} m: {widened}."


def _homeward_rows(before: Draft, after: Draft) -> Bools:
    """The rows that now fly what was the return."""
    was, now = (np.flatnonzero(one.planned.phase == Phase.RETURN) for one in (before, after))
    rows = np.zeros(len(after.leg), bool)
    if len(was):
        began = norm(after.vertices_m[: now[0] + 1] - before.course.start_m[was[0]]) < _BEYOND_M
        rows[np.flatnonzero(began)[-1] : now[0]] = True
    return rows


def _speeds(draft: Draft) -> list[float]:
    """The speeds in force, one for each stretch."""
    speed_mps = draft.course.speed_mps[draft.setting != FIXED]
    return list(speed_mps[np.diff(speed_mps, prepend=0) != 0])


def _span(values: Floats | list[float]) -> tuple[float, float]:
    return float(min(values)), float(max(values))


def binding_limits(draft: Draft) -> Iterator[str]:
    """For each limit that makes the flight dearer: what it costs, and how to lift it."""
    pricing, course, caps_mps = draft.pricing, draft.course, Search(draft).caps_mps
    legs = [draft.itinerary.legs[k] for k in draft.leg]
    free, works = (draft.setting != FIXED) & ~draft.held, np.array([bool(x.working) for x in legs])
    gear = " and the ".join(sorted({name for leg in legs for name in leg.working}))
    duty = "limit_mps under duties"
    flown = f"The aircraft has flown at up to {pricing.model.aircraft.top_mps:g} m/s, which"
    for cap, rows, what, remedy in (
        (Cap.DUTY, works, f"The {gear}", f"If it can work faster, raise or delete {duty}"),
        (Cap.DUTY, ~works, "The plan's own speed", f"If it was a guess, raise or delete {duty}"),
        (Cap.MAX, free, "speed.max_mps", "Raise it, if that is safe"),
        (Cap.UNFLOWN, free, flown, "Fly this export, add its log, and learn and export again"),
        (Cap.AUTOPILOT, free, "The autopilot's top speed", "Raise its parameters, if that is safe"),
    ):
        rows = rows & free & (caps_mps[cap] < course.speed_mps + OVER_LIMIT_MPS)
        if not rows.any():
            continue
        # The model is trusted for one more step beyond the speeds flown, and no further.
        lift_mps = pricing.mission.speed.step_mps if cap is Cap.UNFLOWN else np.inf
        lifted_mps = caps_mps | {cap: caps_mps[cap] + lift_mps}
        best_mps = pricing.steady_mps(course.direction, np.min(list(lifted_mps.values()), axis=0))
        rows &= best_mps > course.speed_mps
        version = draft.unchanged._replace(speed_mps=np.where(rows, best_mps, course.speed_mps))
        more_j = draft.flown.energy_j - draft.rehearse(version)[0].energy_j if rows.any() else 0.0
        if more_j > LEAST_SAVING * draft.flown.energy_j:
            length_m = (course.length_m * draft.planned.times)[rows].sum()
            yield (
                f"{what} holds {length_m:,.0f} m to {span(_span(course.speed_mps[rows]))} m/s. "
                f"That {'may cost' if cap is Cap.UNFLOWN else 'costs'} {_cost(more_j, draft)}. "
                f"{remedy}."
            )


def _cost(joules: float, draft: Draft) -> str:
    share = joules / draft.verdict.prediction.energy.energy_j
    return f"{joules / 1e3:,.1f} kJ, or {100 * share:.{int(share < 0.1)}f} % of the flight"


def warnings(choice: Choice, source: Source, is_split: bool) -> Iterator[str]:
    """About the flight itself."""
    after, model = choice.after, choice.after.pricing.model
    yield from (*after.itinerary.refusals, *source.warnings, *model.warnings)
    if any(leg.datum is Datum.TERRAIN for leg in after.itinerary.legs):
        yield "The plan's heights above terrain are kept, whatever height the route has."
    yield from _about_speeds(choice)
    yield from _about_the_payload(choice)
    yield from _about_the_tube(after)
    yield from _about_the_end(after, advise=not (source.own or is_split))


def _about_speeds(choice: Choice) -> Iterator[str]:
    after, pricing = choice.after, choice.after.pricing
    firmware, rules, parameters = pricing.rules.firmware, pricing.rules, pricing.model.parameters
    top = "top_mps" if "top_mps" in firmware.quantities else "cruise_mps"
    if (top_mps := speed_span_mps(after)[1]) > firmware.value(top) and np.isinf(rules.reach_mps):
        yield (
            f"Speeds reach {top_mps:g} m/s, above {firmware.name}'s default "
            f"{firmware.name_of(top, parameters)} of {firmware.value(top):g} m/s. The vehicle may "
            "fly slower without saying so."
        )
    if choice.slowed and after.flown.energy_j > choice.before.flown.energy_j:
        yield (
            "The plan as it came is faster than the mission's limits allow, and keeping them "
            "costs energy. To undo that, raise speed.max_mps or the limits under duties."
        )
    most_mps = np.minimum(after.terms.limit_mps, pricing.mission.speed.max_mps)
    over = (after.flown.top_mps > most_mps + OVER_LIMIT_MPS) & (after.course.speed_mps > most_mps)
    if (over := over & (after.held | (after.setting == FIXED))).any():
        row = int(over.argmax())
        yield (
            f"The leg to {_label(after, row)} stays at {after.course.speed_mps[row]:g} m/s, above "
            f"its limit of {most_mps[row]:g}: it is a return, or an action hangs on its speed."
        )
    unset = (leg.speed_mps is None for leg in choice.before.itinerary.legs if _is_flown(leg))
    if not rules.cruise_known and any(unset):
        yield (
            f"Where the plan sets no speed, {rules.cruise_mps:g} m/s is assumed, since the logs do "
            f"not hold {firmware.name_of('cruise_mps', parameters)}. If yours differs, so does the "
            "saving; check the speeds written on legs where a camera or payload works."
        )


def _is_flown(leg: Leg) -> bool:
    return leg.kind == "cruise" and leg.ground_m > 1


def _about_the_payload(choice: Choice) -> Iterator[str]:
    """What a camera or payload must now keep up with, where its limit was raised or freed."""
    cruise_mps = choice.after.pricing.rules.cruise_mps
    was, now = (
        [leg for leg in one.itinerary.legs if leg.working and _is_flown(leg)]
        for one in (choice.before, choice.after)
    )
    was_mps = {leg.end_m: leg.speed_mps or cruise_mps for leg in was}
    faster = [
        (leg, leg.speed_mps, was_mps[leg.end_m])
        for leg in now
        if leg.speed_mps and leg.speed_mps > was_mps.get(leg.end_m, np.inf)
    ]
    if by_distance := [(x.photo_m / v, x.photo_m / own) for x, v, own in faster if x.photo_m]:
        now_s, was_s = min(by_distance)
        yield (
            f"The camera must now take a photo every {now_s:.2g} s, where it had {was_s:.2g} s. "
            "Check that it can, and that its shutter is quick enough."
        )
    if by_time := [(x.photo_s * v, x.photo_s * own) for x, v, own in faster if x.photo_s]:
        now_m, was_m = max(by_time)
        yield f"The camera's timed photos are now {now_m:.3g} m apart, where they were {was_m:.3g}."
    others = [(v / own, x.working) for x, v, own in faster if not (x.photo_m or x.photo_s)]
    if others:
        ratio, working = max(others)
        yield f"Where the {' and the '.join(working)} works, it is now {ratio:.1f} times as fast."


def _about_the_tube(after: Draft) -> Iterator[str]:
    beyond_m = (tracking_error_m(after.flown)[0] - after.terms.tube_m) * after.terms.in_lap
    if beyond_m.max() > _BEYOND_M:
        row = int(beyond_m.argmax())
        yield (
            f"{after.pricing.rules.firmware.name} is predicted to cut the corner at "
            f"{_label(after, row)} by {beyond_m[row]:.1f} m more than the tube allows, as it does "
            "in the plan as it came. Lower its acceptance radius, or widen tube.radius_m."
        )


def _about_the_end(after: Draft, advise: bool) -> Iterator[str]:
    itinerary, pricing = after.itinerary, after.pricing
    if itinerary.ending == "endless":
        yield "The plan never ends, so its figures are for the flight until it repeats."
    if any(leg.pauses for leg in itinerary.legs):
        yield "The plan waits for the pilot or for a time of day, which the figures leave out."
    if itinerary.ending == "hovering" and advise:
        yield (
            "The route is open, so the mission ends in a hover at its last point. The figures "
            "count a return from there. Add the landing or the way back."
        )
    return_m = sum(leg.ground_m for leg in itinerary.legs if leg.kind == "return")
    if itinerary.rallies:
        yield f"The return ends at a rally point, {return_m:,.0f} m away, and not at home."
    if pricing.rules.return_height_known or not (homeward := towards_home(after)):
        return
    height = pricing.rules.firmware.name_of("return_height_m", pricing.model.parameters)
    remedy = f"Give its height ({height}) as path.return_height_m, in metres, and waypoints"
    if homeward.needed:
        yield f"The return need not cross a zone. {remedy} will lead round."
    elif return_m > _LONG_RETURN_M:
        yield (
            f"The return of {return_m:,.0f} m is flown at the autopilot's own "
            f"{pricing.rules.return_mps:g} m/s, which no item can change. {remedy} towards home "
            f"will save about {_cost(after.flown.energy_j - homeward.flown.energy_j, after)}."
        )


def _label(draft: Draft, row: int) -> str:
    return draft.itinerary.plan.label(int(draft.item[row]))
