"""`timings.yaml`: how long each update took. Kept apart, so that profiles repeat exactly."""

import contextlib

from il_fly.errors import InputError
from il_fly.files.numbers import finite
from il_fly.files.yamlfile import read_yaml, write_yaml
from il_fly.logs.folder import Folder


def read_timings(folder: Folder) -> dict[int, float]:
    """Seconds, by the lap whose profile was made. A damaged file costs only its figures."""
    with contextlib.suppress(InputError, ValueError):
        return {int(lap): finite(value) for lap, value in read_yaml(folder.timings).items()}
    return {}


def record_timing(folder: Folder, lap: int, seconds: float) -> None:
    """Add or replace one update's time."""
    timings = sorted((read_timings(folder) | {lap: round(seconds, 4)}).items())
    comment = "Seconds that learning took, for each lap's profile."
    write_yaml(folder.timings, {str(lap): value for lap, value in timings}, comment)
