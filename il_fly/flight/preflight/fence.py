"""The fence that the vehicle stores, and the check of the whole flight against its airspace."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from il_fly.arrays import Floats
from il_fly.autopilots import Reaction
from il_fly.files.numbers import counted
from il_fly.flight.autopilot import ABOVE_SEA_FRAMES, Autopilot, FenceSettings
from il_fly.flight.events import Check
from il_fly.flight.frame import Frame
from il_fly.flight.link.connection import Fields
from il_fly.flight.link.telemetry import Telemetry
from il_fly.mavlink_codes import Command
from il_fly.mission.model import Mission
from il_fly.planning.whole import WholeFlight
from il_fly.route.airspace import Airspace, Zone, violations
from il_fly.route.geodesy import to_local

_POLYGONS = (Command.INSIDE_POLYGON, Command.OUTSIDE_POLYGON)
_CIRCLES = (Command.INSIDE_CIRCLE, Command.OUTSIDE_CIRCLE)
_STORED_M = 0.1  # a plan's fence, once stored on the vehicle, may have moved by its rounding
_NAMED = 3  # violations, which is enough to act on


@dataclass(frozen=True, eq=False)
class VehicleFence:
    """The vehicle's limits in the mission's frame. `items` is None if it did not answer."""

    autopilot: Autopilot
    telemetry: Telemetry
    mission: Mission
    frame: Frame
    here_m: Floats
    items: Sequence[Fields] | None
    rally: Sequence[Fields]

    @cached_property
    def airspace(self) -> Airspace:
        """The mission's, with all that the autopilot enforces."""
        return self._added_to(self.mission.airspace)

    def checks(self, whole: WholeFlight) -> Iterator[Check]:
        """What the fence is, and what this flight or the autopilot's own return would cross."""
        yield self._description()
        if refusal := self._refusal(whole):
            yield Check("fail", "Airspace", refusal)
            return
        if self.airspace:
            yield Check("ok", "Airspace", "Every phase keeps clear of all that is known.")

        paths, margin_m = whole.flight.paths(), self._settings.margin_m
        widened = [(phase, ned_m, margin_m) for phase, ned_m, _ in paths]
        if margin_m and (near := violations(self._added_to(Airspace()), widened)):
            text = "ArduCopter stops the vehicle that far short of its fence (FENCE_MARGIN)."
            yield Check("warn", "Fence", f"{near[0].sentence} {text}")
        if not self._settings.on and (crossed := violations(Airspace(self._zones), paths)):
            yield Check("warn", "Fence", f"{crossed[0].sentence} That fence is turned off.")
        if self.telemetry.placed:
            yield from self._own_return(whole)

    def _refusal(self, whole: WholeFlight) -> str:
        for zone in self._zones if self._settings.on else ():
            if zone.fault:
                return f"{zone.name.capitalize()} {zone.fault}. Correct it in a ground station."
        shape, floor_m = self.mission.shape, self._settings.floor_m
        if (lowest_m := -shape.ned_m[:, 2].max() - self.frame.ground_m) < floor_m:
            return f"The route sinks to {lowest_m:.0f} m, below FENCE_ALT_MIN of {floor_m:g} m."
        # The tube already clears the mission's own zones, and no setpoint passes a ceiling.
        tube = ("route's tube", shape.ned_m, shape.radius_m - _STORED_M)
        own = Airspace(self._added_to(Airspace()).zones)
        found = whole.broken(self.airspace) or violations(own, [tube])
        return " ".join(violation.sentence for violation in found[:_NAMED])

    @cached_property
    def _settings(self) -> FenceSettings:
        return self.autopilot.fence()

    def _description(self) -> Check:
        autopilot, settings = self.autopilot, self._settings
        count = len(self._zones) * settings.on
        limits = [counted(count, "area")] * bool(count)
        limits += [f"{settings.height_m:g} m up"] * math.isfinite(settings.height_m)
        limits += [f"{settings.reach_m:,g} m from home"] * math.isfinite(settings.reach_m)
        failsafe = autopilot.firmware.failsafes["fence"]
        action = failsafe.action(autopilot.parameters)

        unknown = [f"{name} could not be read." for name in settings.unread]
        if self.items is None:
            unknown.append("The vehicle did not answer for its stored fence.")
        elif self.items and settings.on and not self.telemetry.placed:
            unknown.append("Its stored fence cannot be placed without a global position.")
        elif self._parsed[1] < len(self.items) and settings.on:
            unknown.append("Part of its stored fence is not understood.")
        if unknown:
            unknown.append("Check the flight against the fence in a ground station.")

        if limits:
            does = f"the vehicle {action.value}" if action else "what happens could not be read"
            known = [f"{', '.join(limits)}. At a breach, {does} ({failsafe.parameter})."]
        else:
            known = [] if unknown else ["The vehicle has none turned on."]
        good = not unknown and not (limits and action in (Reaction.FALL, None))
        return Check("ok" if good else "warn", "Fence", " ".join([*known, *unknown]))

    def _own_return(self, whole: WholeFlight) -> Iterator[Check]:
        """One above the mission's ceiling is named elsewhere, with the failsafes that start it."""
        ground_m, rules = self.frame.ground_m, self.autopilot.rules()
        ups_m = [
            item["z"] + ground_m - self.frame.takeoff_amsl_m * (item["frame"] in ABOVE_SEA_FRAMES)
            for item in self.rally
        ]
        whole = replace(
            whole,
            rules=replace(rules, return_height_m=rules.return_height_m + ground_m),
            home_m=np.append(self._home_m, -ground_m),
            rally_m=np.column_stack([self._placed(self.rally), np.negative(ups_m)]),
        )
        unread = " Its height could not be read, so the default was tried." * (
            not rules.return_height_known
        )
        for text in whole.clear(self._added_to(Airspace(self.mission.airspace.zones))):
            yield Check("warn", "Return", text + unread)

    def _added_to(self, airspace: Airspace) -> Airspace:
        settings, (north_m, east_m) = self._settings, self._home_m.tolist()
        return airspace.with_fence(
            self._zones if settings.on else (),
            settings.any_inclusion,
            round(settings.height_m + self.frame.ground_m, 1),
            settings.reach_m,
            (north_m, east_m),
        )

    @property
    def _home_m(self) -> Floats:
        """Arming moves home to where the vehicle stands."""
        home = self.telemetry.newest.get("HOME_POSITION")
        if not (home and self.telemetry.armed and self.telemetry.placed):
            return self.here_m[:2]
        home_m: Floats = self._placed([{"x": home["latitude"], "y": home["longitude"]}])[0]
        return home_m

    @property
    def _zones(self) -> tuple[Zone, ...]:
        return self._parsed[0]

    @cached_property
    def _parsed(self) -> tuple[tuple[Zone, ...], int]:
        """The zones, and how many of the items were understood."""
        items = list(self.items or ()) if self.telemetry.placed else []
        places_m, zones, first, used = self._placed(items), list[Zone](), 0, 0
        while first < len(items):
            command, size = items[first]["command"], items[first]["param1"] or 0
            count = int(size) if command in _POLYGONS and 2 <= size <= len(items) - first else 1
            if count > 1 or (command in _CIRCLES and 0 < size < math.inf):
                inside = command in (Command.INSIDE_POLYGON, Command.INSIDE_CIRCLE)
                name = f"the vehicle's fence area {len(zones) + 1}"
                zones.append(
                    Zone(name, places_m[first : first + count], size * (count == 1), inside)
                )
                used += count
            used += command == Command.FENCE_RETURN
            first += count
        return tuple(zones), used

    def _placed(self, items: Sequence[Fields]) -> Floats:
        lat_deg, lon_deg = ([item[key] / 1e7 for item in items] for key in "xy")
        places_m = np.column_stack(to_local(lat_deg, lon_deg, self.frame.origin))
        # A local mission's `origin` is only where the vehicle stands.
        return places_m + self.here_m[:2] if self.frame.local else places_m
