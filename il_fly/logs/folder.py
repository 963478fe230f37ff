"""The log folder: one route flown by one vehicle."""

import re
from dataclasses import dataclass
from pathlib import Path

from il_fly.errors import InputError

_LAP = re.compile(r"lap_(\d{1,9})\.(csv|yaml)", re.IGNORECASE)
_PROFILE = re.compile(r"profile_(\d{1,9})\.yaml", re.IGNORECASE)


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
    def displaced_aircraft(self) -> Path:
        """Where an aircraft file is kept that the folder's logs do not belong to."""
        return self.path / "aircraft.yaml.original"

    @property
    def timings(self) -> Path:
        """How long each update took."""
        return self.path / "timings.yaml"

    def lap(self, number: int) -> Path:
        """A lap's log."""
        return self.path / f"lap_{number:03d}.csv"

    def profile(self, lap: int) -> Path:
        """The profile for a lap."""
        return self.path / f"profile_{lap:03d}.yaml"

    def files(self) -> list[Path]:
        """Every visible file, with the numbers in names in order: 9 before 10."""
        try:
            found = [p for p in self.path.iterdir() if not p.name.startswith(".") and p.is_file()]
        except FileNotFoundError:
            return []
        except OSError as error:
            raise InputError(f"{self.path}: not a usable log folder: {error.strerror}.") from None
        return sorted(found, key=lambda p: (re.sub(r"\d+", lambda m: m[0].zfill(20), p.name), p))

    def profiles(self) -> dict[int, Path]:
        """The profiles by lap, oldest first."""
        return self._numbered(_PROFILE)

    def last_lap(self) -> int:
        """The highest number that a lap's log or note has; 0 if there is none."""
        return max(self._numbered(_LAP), default=0)

    def _numbered(self, pattern: re.Pattern[str]) -> dict[int, Path]:
        matches = ((pattern.fullmatch(path.name), path) for path in self.files())
        return dict(sorted((int(match[1]), path) for match, path in matches if match))
