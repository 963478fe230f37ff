"""A mission's whole flight, whoever steers it, and its check against the airspace."""

from dataclasses import dataclass

import numpy as np

from il_fly.arrays import Floats, interp_rows, norm, running_total
from il_fly.errors import InputError
from il_fly.mission.model import Mission
from il_fly.model.conditions import Wind
from il_fly.planning.autopilots import mission_flight
from il_fly.planning.autopilots.rules import Rules
from il_fly.planning.flight import Flight, Phase
from il_fly.planning.steered import Journey
from il_fly.route.airspace import Airspace, Violation, place_words, violations
from il_fly.waypoints.itinerary import Itinerary

_RETURNS_TRIED = 300  # places, evenly along the flight: metres apart on most routes
_LISTED = 3  # more sentences than this would hide the first


@dataclass(frozen=True, eq=False)
class WholeFlight:
    """From arming to touchdown, with the rules by which the autopilot would cut it short."""

    mission: Mission
    flight: Flight
    rules: Rules
    home_m: Floats
    rally_m: Floats
    laps: int | None = None
    """How many `run` flies. None for a plan that the autopilot flies."""
    endless: bool = False
    """Whether this is only the part of a plan before it repeats for ever."""

    @classmethod
    def of_run(
        cls, journey: Journey, laps: int = 1, flown: tuple[Flight, Flight] | None = None
    ) -> "WholeFlight":
        """As `run` flies it. `flown` is as for `Journey.flight`."""
        mission, home_m = journey.mission, np.array(journey.home_m)
        rally_m = np.reshape(mission.itinerary.rally_m if mission.itinerary else (), (-1, 3))
        return cls(mission, journey.flight(laps, flown), journey.rules, home_m, rally_m, laps)

    @classmethod
    def of_plan(
        cls,
        mission: Mission,
        itinerary: Itinerary,
        rules: Rules,
        wind_mps: Wind = (0.0, 0.0),
        flight: Flight | None = None,
    ) -> "WholeFlight":
        """As its autopilot flies it. One that ends in the air is brought down by a return.

        `flight` is the itinerary's, if that has been worked out already.
        """
        flight = flight or mission_flight(itinerary, rules, wind_mps)
        places_m = np.array(itinerary.legs[0].start_m), np.reshape(itinerary.rally_m, (-1, 3))
        if itinerary.ending != "landed":
            home = rules.fly(rules.returns(flight.ned_m[-1:], *places_m), wind_mps)
            phase = np.array([Phase.RETURN, Phase.RETURN, Phase.LANDING])[home.leg]
            flight = Flight.joined([flight, home._replace(phase=phase)])
        return cls(mission, flight, rules, *places_m, endless=itinerary.ending == "endless")

    @property
    def words(self) -> str:
        """Which flight it is."""
        if self.laps:
            return f"{self.laps:,} lap{'s' * (self.laps > 1)}, as `run` flies"
        return f"the plan, as {self.rules.firmware.name} flies it"

    def broken(self, airspace: Airspace | None = None) -> list[Violation]:
        """Every limit that it would cross: by default, of the mission's own airspace."""
        airspace = self.mission.airspace if airspace is None else airspace
        return violations(airspace, self.flight.paths(self.mission.margin_m if self.laps else 0.0))

    def clear(self, airspace: Airspace | None = None) -> list[str]:
        """Raise InputError if it would cross a limit. Returns warnings of the autopilot's return,
        which may cross one, since only the pilot can change its way."""
        airspace = self.mission.airspace if airspace is None else airspace
        found = self.broken(airspace)
        own = [each.sentence for each in found if each.phase == Phase.RETURN.words]
        # The landing of a return begins wherever that has taken the vehicle.
        crossed = {each.zone for each in found if each.phase == Phase.RETURN.words}
        theirs = {
            (phase.words, zone) for phase in (Phase.RETURN, Phase.LANDING) for zone in crossed
        }
        if refused := [each.sentence for each in found if (each.phase, each.zone) not in theirs]:
            raise InputError(_listed(refused), kind="airspace")
        planned = [f"{_listed(own)} The autopilot flies it, and not round zones."] if own else []
        return planned or self._early_returns(airspace)

    def _early_returns(self, airspace: Airspace) -> list[str]:
        """A failsafe may start a return anywhere. With no GPS there is none."""
        if not airspace or self.mission.path.frame == "local":
            return []
        ned_m = self.flight.ned_m
        flown_m = running_total(norm(np.diff(ned_m, axis=0)))
        places_m = interp_rows(np.linspace(0, flown_m[-1], _RETURNS_TRIED), flown_m, ned_m)
        course = self.rules.returns(places_m, self.home_m, self.rally_m)
        from_m, top_m, over_m = course.start_m[0::3], course.start_m[1::3], course.end_m[1::3]
        # Each way is traced there and back, so that all that share an end make one path.
        ways_m = np.stack([over_m, top_m, from_m, top_m, over_m], axis=1)
        ends_m, end = np.unique(over_m[:, :2], axis=0, return_inverse=True)
        paths = [("return", ways_m[end == k].reshape(-1, 3), 0.0) for k in range(len(ends_m))]
        crossed = [
            f"It {each.verb} {each.zone} at {place_words(each.ned_m)}."
            for each in violations(airspace, paths)
        ]
        opening = "A return that the autopilot begins in mid-flight may not be clear."
        return [f"{opening} {_listed(crossed)}"] if crossed else []


def _listed(sentences: list[str]) -> str:
    more = len(sentences) - _LISTED
    return " ".join(sentences[:_LISTED] + [f"There are {more:,} more."] * (more > 0))
