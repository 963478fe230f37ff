"""`learn`: from a folder of logs to the next lap's profile."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import get_args

import numpy as np

from il_fly.errors import InputError
from il_fly.guidance.limits import fastest_within
from il_fly.guidance.profile import Profile
from il_fly.jobs.study import Study, folder_mission, nothing_usable, study
from il_fly.logbook.custody import keep_mission
from il_fly.logbook.folder import Folder
from il_fly.logbook.profiles import StoredProfile, read_profile, write_profile
from il_fly.logbook.timings import record_timing
from il_fly.methods import Method
from il_fly.planning.bounds import wall_cap_mps
from il_fly.planning.stretches import Stretch
from il_fly.planning.summary import LapSummary, Outlook, outlook_of, summarise


@dataclass(frozen=True)
class Learned:
    """What `learn` found."""

    profile: Path
    converged: bool
    predicted_energy_j: float | None
    laps: tuple[LapSummary, ...]
    power_source: str
    """measured, modelled or simulated."""
    outlook: Outlook | None
    """Savings and predictions; None until a lap is usable."""
    stretches: tuple[Stretch, ...]
    unchanged_because: str | None
    warnings: tuple[str, ...]


def learn(
    logs: Path | str = "logs", *, mission: Path | str | None = None, method: Method | None = None
) -> Learned:
    """Read every log in the folder and write the next lap's profile there."""
    if method not in (None, *get_args(Method)):
        raise InputError(f"--method is {method!r}. Give pooled or paper.")
    folder = Folder(Path(logs))
    stored = folder_mission(folder, mission)
    found = study(folder, stored.changed(learning={"method": method}) if method else stored)
    lesson, logbook = found.lesson, found.logbook
    profile = lesson.profile if lesson else _as_it_was(found)
    if mission is not None or stored.path.origin != logbook.origin:
        keep_mission(folder, stored.changed(path={"origin": logbook.origin}))
    flown = max(folder.last_lap(), sum(lap.used for lap in logbook.laps))
    # Never below an existing profile, which `run` would take for the newest.
    number = max(flown + 1, *folder.profiles(), 0)
    write_profile(folder.profile(number), StoredProfile(profile, number, logbook.power_source))
    record_timing(folder, number, found.seconds)
    held = lesson.held if lesson else "no lap can be learned from yet"
    if not held and logbook.laps[-1].aborted and not logbook.laps[-1].left_tube:
        held = f"{logbook.laps[-1].file} adds nothing, as {logbook.laps[-1].reason}"
    return Learned(
        profile=folder.profile(number),
        converged=bool(lesson and lesson.converged),
        predicted_energy_j=lesson.forecast.energy_j if lesson else None,
        laps=tuple(map(summarise, logbook.laps)),
        power_source=logbook.power_source,
        outlook=outlook_of(lesson, logbook.laps, stored.battery.usable_mah) if lesson else None,
        stretches=tuple(lesson.stretches) if lesson else (),
        unchanged_because=held,
        warnings=lesson.warnings if lesson else (),
    )


def _as_it_was(found: Study) -> Profile:
    """With no usable lap: the last profile, slowed only where a flight left the tube."""
    line, limits, laps = found.mission.line, found.mission.limits, found.logbook.laps
    if not any(lap.aborted or (lap.l_m is not None and lap.energy_j) for lap in laps):
        raise nothing_usable(found.folder, laps)
    profile = Profile.steady(line, limits.start_mps, limits)
    if stored := list(found.folder.profiles().values()):
        profile = read_profile(stored[-1], line).profile
    cap_mps = np.maximum(wall_cap_mps(laps, line), limits.min_mps)
    v_mps = fastest_within(line, np.minimum(profile.v_mps, cap_mps), limits)
    return replace(profile, v_mps=v_mps, probe_mps=np.zeros_like(v_mps))
