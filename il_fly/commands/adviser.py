"""What `run` asks of the learner. It is slow, so never call it in the control loop."""

from pathlib import Path

import numpy as np

from il_fly.arrays import Floats
from il_fly.commands.fitting import FittedFolder, fit_folder, folder_mission
from il_fly.commands.learn import Learned, knows_other_routes, write_up
from il_fly.guidance.profile import Profile
from il_fly.logs.folder import Folder
from il_fly.logs.laps.track import Track
from il_fly.logs.logbook import log_files
from il_fly.logs.note import PowerSource
from il_fly.logs.profiles import read_profile
from il_fly.mission.model import Mission
from il_fly.model.wind import parse_wind
from il_fly.planning.adapting import Adapter, Advice
from il_fly.planning.unflown import first_profile


class Adviser:
    """One flight's learner. Bad input raises `InputError` when it is made."""

    def __init__(
        self,
        folder: Folder,
        mission: Mission,
        aircraft: Path | str | None = None,
        wind: str | None = None,
        non_stop: bool = False,
    ) -> None:
        self._folder, self._mission = folder, mission
        self._aircraft, self._non_stop = aircraft, non_stop
        self._told = aircraft is not None or wind is not None or non_stop
        self._found: FittedFolder | None = None
        if wind is not None:
            parse_wind(wind)
        if log_files(folder) or folder.aircraft.exists() or aircraft is not None:
            self._found = fit_folder(
                folder, mission, aircraft, wind, non_stop=non_stop, may_be_empty=True
            )
        self._adapter = self._new_adapter(None if self._told else self._stored_wind())

    @property
    def power_source(self) -> PowerSource | None:
        """That of what is known, if anything is. Another kind of vehicle must not be advised."""
        return self._found.stored.power_source if self._found and self._found.model else None

    def first(self) -> Profile | None:
        """The plan to take off with, or None if the folder's newest profile will do."""
        found = self._found
        if not found or not found.model or (self._folder.profiles() and not self._told):
            return None
        if found.update:
            return found.update.profile if self._told else None
        if not knows_other_routes(found):
            return None
        return first_profile(found.model, found.line, self._mission.limits, found.logbook.laps)

    def advise(self, track: Track, flying: Profile, axis_m: Floats | None = None) -> Advice:
        """From the flight so far. `axis_m` is each position's place on the route, 0 before it."""
        unplaced_m = np.full(len(track.t_s), np.nan)
        return self._adapter.advise(track, unplaced_m if axis_m is None else axis_m, flying)

    def learn(self) -> Learned:
        """As `learn`, after a lap. The advice goes on from what that teaches."""
        mission = folder_mission(self._folder)
        self._found = fit_folder(self._folder, mission, self._aircraft, non_stop=self._non_stop)
        self._adapter = self._new_adapter(None)
        return write_up(self._found, mission, keep_it=False)

    def _stored_wind(self) -> tuple[float, float] | None:
        if profiles := list(self._folder.profiles().values()):
            return read_profile(profiles[-1], self._mission.line).wind_mps
        return None

    def _new_adapter(self, planned_mps: tuple[float, float] | None) -> Adapter:
        found, limits = self._found, self._mission.limits
        if not found or not found.model:
            return Adapter(None, limits)
        update, laps = found.update, found.logbook.laps
        if self._mission.settings.method == "pooled":
            if update and not update.held:
                return Adapter.after(update, laps, limits, planned_mps)
            if not update and knows_other_routes(found):
                return Adapter.before_any(found.model, laps, limits, planned_mps)
        return Adapter(found.model, limits)
