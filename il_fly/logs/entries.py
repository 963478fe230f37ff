"""A folder's logs once they are read: each with its laps and flights, or why it has none."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

from il_fly.logs.laps.flights import LoggedFlight
from il_fly.logs.laps.lap import Lap
from il_fly.logs.laps.track import Track
from il_fly.logs.note import PowerSource
from il_fly.mission.model import Autopilot
from il_fly.route.geodesy import Origin


@dataclass(frozen=True, eq=False)
class Entry:
    """One log."""

    file: str
    track: Track | None = None
    laps: tuple[Lap, ...] = ()
    """With a route there is always one, if only to say why none was found."""
    flights: tuple[LoggedFlight, ...] = ()
    reason: str | None = None
    """Why it has no flights."""
    remarks: tuple[str, ...] = ()
    source: PowerSource | None = None
    vehicle: str = ""
    """Its name, if il-fly flew it."""
    autopilot: Autopilot | None = None
    parameters: Mapping[str, float] = field(default_factory=dict)
    origin: Origin | None = None
    started_s: tuple[float | None, float | None] = (None, None)
    """By its own clock, and the same with day and month swapped if that may be meant."""

    def without(
        self, reason: str, unwanted: Callable[[LoggedFlight], bool] | None = None
    ) -> "Entry":
        """The log less these flights, or less all. Their laps say why."""
        gone = [flight for flight in self.flights if unwanted is None or unwanted(flight)]
        lost = [flight.lap for flight in gone]
        flights = tuple(flight for flight in self.flights if flight not in gone)
        if not gone:
            return self
        return replace(
            self,
            laps=tuple(
                lap.rejected(reason) if lap in lost or not (flights or lap.aborted) else lap
                for lap in self.laps
            ),
            flights=flights,
            reason=None if flights else reason,
        )


@dataclass(frozen=True, eq=False)
class Logbook:
    """A folder's logs, in the order flown."""

    entries: list[Entry]
    power_source: PowerSource
    origin: Origin | None
    """The mission's, or else where the first log took off."""

    @property
    def laps(self) -> list[Lap]:
        """Every lap, used or not."""
        return [lap for entry in self.entries for lap in entry.laps]

    @property
    def flights(self) -> list[LoggedFlight]:
        """All that teaches the aircraft."""
        return [flight for entry in self.entries for flight in entry.flights]

    @property
    def autopilot(self) -> Autopilot | None:
        """The newest that a log names."""
        return next((entry.autopilot for entry in self._telling() if entry.autopilot), None)

    @property
    def parameters(self) -> Mapping[str, float]:
        """The newest that a log holds."""
        return next((entry.parameters for entry in self._telling() if entry.parameters), {})

    def _telling(self) -> list[Entry]:
        return [entry for entry in self.entries[::-1] if entry.flights] or self.entries[::-1]
