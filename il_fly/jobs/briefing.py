"""What `run` settles from files alone: the profile, the lap's number, and the charge needed."""

import contextlib
from dataclasses import dataclass, replace
from pathlib import Path

from il_fly.errors import InputError
from il_fly.flight.events import Check
from il_fly.flight.legs import Homing
from il_fly.flight.sortie import LapOrder
from il_fly.guidance.profile import Profile
from il_fly.logbook.custody import ELSEWHERE
from il_fly.logbook.folder import Folder
from il_fly.logbook.note import read_note
from il_fly.logbook.profiles import read_profile
from il_fly.mission.model import Mission


@dataclass(frozen=True)
class Briefing:
    """The next lap, before the vehicle is known."""

    lap: LapOrder
    chosen: bool
    """Whether the user named the profile."""
    learned_from: str | None
    slowed: bool

    def for_vehicle(self, power_source: str) -> LapOrder:
        """The lap for a vehicle with this source of power."""
        if self.learned_from in (None, power_source):
            return self.lap
        if not self.chosen:
            raise InputError(
                f"{self.lap.profile_name} was learned from {self.learned_from} power, and this "
                f"vehicle's is {power_source}. {ELSEWHERE} Add --profile to start from "
                "those speeds."
            )
        # Another vehicle's steering would do harm.
        return replace(
            self.lap, profile=Profile.plain(self.lap.profile.line, self.lap.profile.v_mps)
        )

    def check(self, mission: Mission, laps: int) -> Check:
        """The checklist's line about what will be flown."""
        profile = self.lap.profile
        source = f", learned from {self.learned_from} power" if self.learned_from else ""
        speeds = (
            f"{self.lap.profile_name}{source}" if self.lap.profile_name else "the starting speed"
        )
        return Check(
            "warn" if self.slowed else "ok",
            "Plan",
            f"{laps} lap{'s' * (laps > 1)} of {mission.name} ({profile.line.tube.length_m:,.0f} "
            "m), first with "
            f"{speeds}: up to {(profile.v_mps + profile.probe_mps).max():.1f} m/s."
            + " It was slowed to obey the mission's limits."
            * self.slowed,
        )


def brief(folder: Folder, mission: Mission, chosen: Path | None = None) -> Briefing:
    """Take the chosen profile, else the folder's newest, else the starting speed."""
    profiles, limits = folder.profiles(), mission.limits
    number = max(folder.last_lap() + 1, *profiles, 1)
    path = chosen or (profiles[max(profiles)] if profiles else None)
    if path is None:
        return Briefing(
            LapOrder(number, Profile.steady(mission.line, limits.start_mps, limits), None),
            False,
            None,
            False,
        )
    stored = read_profile(path, mission.line)
    profile = stored.profile.within(limits)
    slowed = bool((stored.profile.v_mps - profile.v_mps).max() > 0.1)
    return Briefing(
        LapOrder(number, profile, path.name), chosen is not None, stored.power_source, slowed
    )


def charge_needed(
    folder: Folder, mission: Mission, lap: LapOrder, laps: int
) -> tuple[float, float] | None:
    """Percent for one lap and for all, at the rate that the folder's last lap drained."""
    with contextlib.suppress(InputError):
        if (note := read_note(folder.lap(folder.last_lap()))) and note.percent_per_s:
            homing = Homing.of(lap.profile, mission.limits, 0.0)
            each, landing = (
                note.percent_per_s * s for s in (homing.lap_s - homing.after_s, homing.after_s)
            )
            return each + landing, laps * each + landing
    return None
