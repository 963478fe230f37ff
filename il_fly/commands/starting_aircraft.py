"""Which aircraft file a folder's logs are added to, so that none counts twice and none is lost."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from il_fly.errors import InputError
from il_fly.logs.entries import Logbook
from il_fly.logs.folder import Folder
from il_fly.model.aircraft import Aircraft
from il_fly.model.file import StoredAircraft, read_aircraft
from il_fly.model.fit import Fit
from il_fly.model.history import strangers
from il_fly.planning.autopilots import PARAMETERS


class Start(NamedTuple):
    """What is known before a folder's logs."""

    aircraft: Aircraft | None
    source: StoredAircraft | None
    """The file that it is from."""
    displaced: str | None
    """Why the folder's own file is not built on, if it cannot be."""

    def with_fit(self, fit: Fit | None, logbook: Logbook) -> StoredAircraft:
        """The file to write, once the logs are fitted."""
        base = self.source or StoredAircraft(None, logbook.power_source)
        if fit is None:
            return replace(base, aircraft=self.aircraft, started_from=self.aircraft)
        limits = {k: float(v) for k, v in logbook.parameters.items() if k.startswith(PARAMETERS)}
        autopilot = logbook.autopilot or base.autopilot
        return StoredAircraft(
            fit.aircraft, logbook.power_source, autopilot, limits or base.parameters, self.aircraft
        )


class AircraftFiles(NamedTuple):
    """That of `--aircraft`, with its name, and the folder's own."""

    name: Path | str | None
    given: StoredAircraft | None
    kept: StoredAircraft | None

    @classmethod
    def of(cls, folder: Folder, aircraft: Path | str | None) -> "AircraftFiles":
        """To name the folder's own file is the same as to name none."""
        given = None if aircraft is None else given_aircraft(aircraft)
        kept = read_aircraft(folder.aircraft) if folder.aircraft.exists() else None
        same = kept and aircraft and _aircraft_file(aircraft).samefile(folder.aircraft)
        return cls(aircraft, None if same else given, kept)

    @property
    def know_anything(self) -> bool:
        """Whether either rests on a flight."""
        return bool(self.given or (self.kept and self.kept.aircraft))

    def start_for(self, logbook: Logbook) -> Start:
        """The given file, or else the folder's own unless these logs do not belong to it."""
        if self.given and logbook.flights and self.given.power_source != logbook.power_source:
            raise InputError(
                f"{self.name} was learned from {self.given.power_source} power, and the logs' is "
                f"{logbook.power_source}. The two are never mixed: leave out --aircraft."
            )
        if (source := self.given or self.kept) is None:
            return Start(None, None, None)
        if not self.given and (why := _why_not_build_on(source, logbook)):
            return Start(None, None, why)
        aircraft = _start(source, logbook, chosen=self.given is not None)
        displaced = None if self.given else _mostly_gone(source, logbook)
        return Start(aircraft, source if aircraft else None, displaced)


def given_aircraft(file: Path | str) -> StoredAircraft:
    """The aircraft of `--aircraft`."""
    stored = read_aircraft(path := _aircraft_file(file))
    if not stored.aircraft:
        raise InputError(f"{path}: it rests on no flight yet, so it cannot predict one.")
    return stored


def _aircraft_file(file: Path | str) -> Path:
    """`--aircraft` may also name the folder that holds it."""
    return Folder(Path(file)).aircraft if Path(file).is_dir() else Path(file)


def _start(stored: StoredAircraft, logbook: Logbook, chosen: bool) -> Aircraft | None:
    """What the file knows apart from these logs, so that none of them counts twice.

    A folder's own file is made again from the logs that are there, so removing a bad log removes
    what it taught. If none of its logs is there, it was brought in, and all of it is kept.
    """
    if stored.aircraft is None:
        return None
    own, here = _own_logs(stored, logbook)
    relearn = here == own or (bool(here) and not chosen)
    return stored.started_from if relearn else stored.aircraft


def _own_logs(stored: StoredAircraft, logbook: Logbook) -> tuple[set[str], set[str]]:
    """The logs that the file added to what it started from, and those of them that are here."""
    own, earlier = (
        set(each.logs if each else ()) for each in (stored.aircraft, stored.started_from)
    )
    return own - earlier, (own - earlier) & {flight.log for flight in logbook.flights}


def _why_not_build_on(kept: StoredAircraft, logbook: Logbook) -> str | None:
    start = _start(kept, logbook, chosen=False)
    if start is None or not logbook.flights:
        return None
    if kept.power_source != logbook.power_source:
        return f"its power is {kept.power_source}, and the logs' is {logbook.power_source}"
    if not of_one_aircraft(logbook, start).flights:
        return "the logs are plainly from another aircraft"
    return None


def _mostly_gone(kept: StoredAircraft, logbook: Logbook) -> str | None:
    """The file is then set aside, so that tidying the logs away loses nothing."""
    own, here = _own_logs(kept, logbook)
    if 0 < len(here) < len(own) / 2:
        return f"only {len(here)} of its {len(own)} logs are still here"
    return None


def of_one_aircraft(logbook: Logbook, known: Aircraft | None) -> Logbook:
    """Without the logs that are plainly not the `known` aircraft's, or the commonest's."""
    flights = logbook.flights
    reasons = {flights[i].file: why for i, why in strangers(flights, known).items()}
    entries = [e.without(reasons[e.file]) if e.file in reasons else e for e in logbook.entries]
    return replace(logbook, entries=entries)
