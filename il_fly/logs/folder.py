"""The log folder: its files' names, its lock, and the rule of one route flown by one vehicle."""

import contextlib
import os
import re
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from il_fly.arrays import Floats, midpoints, norm
from il_fly.errors import InputError
from il_fly.files.numbers import counted
from il_fly.files.text import read_bytes
from il_fly.files.writing import keep_copy
from il_fly.files.yamlfile import MAX_BYTES
from il_fly.logs.archive import LAP, find_logs, members, on_disk, visible
from il_fly.logs.note import LapNote, note_at
from il_fly.mission.file import KEPT, load_mission, save_mission
from il_fly.mission.model import Mission
from il_fly.route.geodesy import apart_m
from il_fly.route.tube import Tube

ELSEWHERE = "Give this flight a folder of its own with --logs."
_PROFILE = re.compile(r"profile_(\d{1,9})(?:\.([\w.-]+))?\.yaml", re.IGNORECASE)
_TRIAL_BYTES = 1_000_000  # the log of a lap of five minutes
_NOTES_COMPARED = 5  # `run` lets no other vehicle in, so the newest laps speak for all
_SAME_M = 0.1  # less is rounding
_EDIT_M = 2.0  # an edit is small if the tubes still meet, or if it is under a GPS's own error
_EDIT_OF_SIZE, _EDIT_OF_LENGTH = 0.25, 0.1  # however wide the tube; old laps no longer register


@dataclass(frozen=True)
class Folder:
    """Names the files in a log folder."""

    path: Path

    @property
    def mission(self) -> Path:
        """The mission as flown."""
        return self.path / "mission.yaml"

    @property
    def aircraft(self) -> Path:
        """What is known of the aircraft."""
        return self.path / "aircraft.yaml"

    @property
    def timings(self) -> Path:
        """How long each update took."""
        return self.path / "timings.yaml"

    def lap(self, number: int) -> Path:
        """A lap's log."""
        return self.path / f"lap_{number:03d}.csv"

    def profile(self, lap: int, method: str | None = None) -> Path:
        """The profile for a lap. It takes its `method`'s name where another has the plain one."""
        return self.path / f"profile_{lap:03d}{f'.{_in_a_name(method)}' if method else ''}.yaml"

    def files(self) -> list[str]:
        """The names of the visible files, and of the archive's logs and notes."""
        return list({*visible(self.path), *(each.name for each in members(self.path))})

    def profiles(self, method: str | None = None) -> dict[int, Path]:
        """The profiles by lap, oldest first. Of a lap's several: `method`'s, or else the newest."""
        names: dict[int, list[str]] = {}
        for found in filter(None, map(_PROFILE.fullmatch, visible(self.path))):
            names.setdefault(int(found[1]), []).append(found[0])

        def rank(path: Path) -> tuple[bool, int, int]:
            theirs = method is not None and method_in(path) == method
            return theirs, path.stat().st_mtime_ns, -len(path.name)

        paths = {lap: [self.path / name for name in names[lap]] for lap in sorted(names)}
        return {lap: max(own, key=rank) if own[1:] else own[0] for lap, own in paths.items()}

    def last_lap(self) -> int:
        """The highest number that a lap's log or note has, here or archived; 0 if there is none."""
        laps = (LAP.fullmatch(member.name) for member in members(self.path))
        return max((int(found[1]) for found in laps if found), default=0)

    @contextlib.contextmanager
    def held(self) -> Iterator[None]:
        """Refuse a folder that another run holds, or that cannot take a lap's log.

        The system lets go of the lock when its process ends, however that ends.
        """
        made = [path for path in (self.path, *self.path.parents) if not os.path.lexists(path)]
        with contextlib.ExitStack() as stack:
            try:
                self.path.mkdir(parents=True, exist_ok=True)
                _lock(self.path, stack)
                stack.callback(_remove_if_empty, made)
                with tempfile.TemporaryFile(prefix=".", dir=self.path, buffering=0) as trial:
                    for _ in range(2):  # a filling disk takes part of a write before it refuses
                        trial.write(bytes(_TRIAL_BYTES // 2))
                    os.fsync(trial.fileno())
            except OSError as error:
                why = "it is a file" if self.path.is_file() else error.strerror
                raise InputError(
                    f"{self.path}: the log folder cannot be written: {why}. Mend that, or give "
                    "another with --logs.",
                    kind="output",
                ) from None
            yield


def _lock(folder: Path, until: contextlib.ExitStack) -> None:
    try:
        if sys.platform == "win32":  # the file is deleted when it is closed
            flags = os.O_CREAT | os.O_EXCL | os.O_TEMPORARY
            until.callback(os.close, os.open(folder / ".lock", flags))
        else:
            import fcntl

            until.callback(os.close, handle := os.open(folder, os.O_RDONLY))
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
            until.callback(fcntl.flock, handle, fcntl.LOCK_UN)  # a forked child shares the lock
    except (BlockingIOError, FileExistsError):
        problem = f"{folder} is held by another il-fly run. Wait for it to end."
        raise InputError(problem, kind="busy") from None
    except OSError:  # a network file system with no locks; a log is still never replaced
        pass


def _remove_if_empty(folders: list[Path]) -> None:
    with contextlib.suppress(OSError):
        for folder in folders:
            folder.rmdir()


def _in_a_name(method: str) -> str:
    return re.sub(r"[^\w.]+", "-", method, flags=re.ASCII).strip("-")[-80:]


def method_in(profile: Path) -> str | None:
    """The method that a profile's file names, without reading its lists."""
    with contextlib.suppress(OSError), profile.open(errors="replace") as file:
        if found := re.search(r"^method: *['\"]?([^'\"\r\n]+)", file.read(1000), re.MULTILINE):
            return found[1].strip()
    return None


def settle_mission(folder: Folder, mission: Mission) -> Mission:
    """The mission, with the place on Earth that the folder has fixed. Another route is refused.

    One with no plan takes the folder's, and with it the limits that the plan's work needs.
    """
    if not folder.mission.exists():
        return mission
    stored = load_mission(folder.mission)
    if difference := route_difference(mission, stored):
        raise InputError(
            f"{folder.path} holds a different route ({stored.name}): {difference}. {ELSEWHERE} "
            f"Add --aircraft {folder.aircraft} to keep what is known of the aircraft."
        )
    place = stored.path.model_dump(include={"origin", "takeoff_amsl_m"}, exclude_none=True)
    if stored.plan and not mission.plan:
        duties = mission.duties or _renumbered(stored, mission)
        return mission.changed(path=place, plan=stored.plan, duties=duties)
    return mission.changed(path=place)


def route_edits(folder: Folder, mission: Mission) -> tuple[str, ...]:
    """A sentence on how a settled mission's route differs from the folder's, if it does."""
    if not folder.mission.exists():
        return ()
    new, old = mission.drawn_shape, load_mission(folder.mission).drawn_shape
    edits, more = [], len(new.ned_m) - len(old.ned_m)
    if more:
        edits.append(f"it has {counted(abs(more), 'point')} {'more' if more > 0 else 'fewer'}")
    if (moved := _furthest(new, old))[0] > _SAME_M:
        edits.append(moved[1])
    elif not more and norm(new.ned_m - old.ned_m).max() > _SAME_M:
        edits.append("a point has moved along its leg")
    kept = "The aircraft, the old laps and their speeds are kept."
    return (f"The route was edited: {', and '.join(edits)}. {kept}",) if edits else ()


def route_difference(mission: Mission, stored: Mission) -> str | None:
    """What makes it another route, if anything does."""
    new, old, ours, theirs = mission.drawn_shape, stored.drawn_shape, mission.path, stored.path
    if ours.frame != theirs.frame:
        return f"path.frame was {theirs.frame}, and is {ours.frame}"
    # il-fly's own logs are in metres from the origin, so they cannot follow it.
    if ours.origin and theirs.origin and (moved_m := apart_m(ours.origin, theirs.origin)) > _SAME_M:
        return f"path.origin lies {moved_m:,.1f} m from where it was"
    allowed_m = _small_edit_m(old)
    if abs(new.length_m - old.length_m) > max(_EDIT_OF_LENGTH * old.length_m, allowed_m):
        return f"it was {old.length_m:,.0f} m long, and this one is {new.length_m:,.0f} m"
    moved_m, where = _furthest(new, old)
    if moved_m <= allowed_m + _SAME_M:
        return None
    if _furthest(new.reversed(), old)[0] <= allowed_m:
        return "this one is flown the other way"
    return f"{where}, and a small edit moves it {allowed_m:.1f} m at most"


def _small_edit_m(tube: Tube) -> float:
    size_m = float(norm(np.ptp(tube.ned_m, axis=0)))
    return min(max(2 * float(np.median(tube.radius_m)), _EDIT_M), _EDIT_OF_SIZE * size_m)


def _furthest(new: Tube, old: Tube) -> tuple[float, str]:
    """The most that either route lies from the same part of the other, and that in words."""
    reach_m = _small_edit_m(old) + abs(new.length_m - old.length_m) / 2

    def off_m(one: Tube, other: Tube) -> Floats:
        """For each point of `one`, and then for the middle of each leg."""
        ned_m, axis_m = (np.concatenate([v, midpoints(v)]) for v in (one.ned_m, one.axis_m))
        wide = replace(other, radius_m=np.full(len(other.ned_m), reach_m))
        return wide.clearance(ned_m, axis_m * other.length_m / one.length_m)[0]

    ours_m, theirs_m = off_m(new, old), off_m(old, new)
    most_m = float(max(ours_m.max(), theirs_m.max()))
    points_m = ours_m[: len(new.ned_m)] if ours_m.max() > most_m - _SAME_M else theirs_m
    if points_m is theirs_m:
        point = theirs_m[: len(old.ned_m)].argmax() + 1
        return most_m, f"it passes {most_m:,.1f} m from where point {point} was"
    return most_m, f"point {points_m.argmax() + 1} lies {most_m:,.1f} m off the old route"


def _renumbered(stored: Mission, mission: Mission) -> list[dict[str, object]]:
    """The stored duties, at the edited route's points. A stretch may grow, but never shrinks."""
    old_m, new_m = (
        np.append(0, norm(np.diff(each.path.ned_m, axis=0)).cumsum()) for each in (stored, mission)
    )
    old_m *= new_m[-1] / old_m[-1]
    slack_m = _small_edit_m(stored.drawn_shape)

    def number(point: int, side: int = 0) -> int:
        ahead_m = new_m - old_m[point - 1]
        beyond = side * ahead_m >= -slack_m
        nearest = np.where(beyond, np.abs(ahead_m), np.inf).argmin() + 1
        return point if len(new_m) == len(old_m) else int(nearest)

    return [
        duty.model_dump()
        | {"at": duty.at and number(duty.at)}
        | {"between": duty.between and tuple(map(number, duty.between, (-1, 1)))}
        for duty in stored.duties
    ]


def keep_mission(folder: Folder, mission: Mission) -> None:
    """Store the mission in the folder, unless it is there already."""
    if folder.mission.exists():
        if load_mission(folder.mission).model_dump() == mission.model_dump():
            return
        if KEPT.encode() not in read_bytes(folder.mission, MAX_BYTES):  # the user's own
            keep_copy(folder.mission)
    save_mission(folder.mission, mission, KEPT)


def newest_notes(folder: Folder) -> list[LapNote]:
    """Those of il-fly's last few laps that can be read, newest first. `learn` names the others."""
    laps = [log.note for log in find_logs(folder.path) if log.note and LAP.fullmatch(log.name)]
    notes = dict.fromkeys(laps[: -_NOTES_COMPARED - 1 : -1])
    for member, path in on_disk(folder.path, list(notes)):
        with contextlib.suppress(InputError):
            notes[member] = note_at(path) if isinstance(path, Path) else None
    return [note for note in notes.values() if note and note.source]


def check_vehicle(folder: Folder, flying: LapNote) -> None:
    """Refuse a vehicle, or a source of power, other than that of the folder's laps."""
    for note in newest_notes(folder):
        if note.vehicle not in ("", flying.vehicle) or note.source != flying.power_source:
            raise InputError(
                f"{folder.path} holds laps of {note.vehicle} with {note.power_source} power, and "
                f"this is {flying.vehicle} with {flying.power_source} power. {ELSEWHERE}"
            )
