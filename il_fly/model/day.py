"""What changes from one flight to the next."""

from typing import NamedTuple

from il_fly.arrays import Floats
from il_fly.model.conditions import Wind

__all__ = ["Day", "Wind"]


class Day(NamedTuple):
    """Wind, load and air. Each is one value, or one for each state."""

    wind_mps: tuple[float | Floats, float | Floats] = (0.0, 0.0)
    load: float | Floats = 1.0
    """The whole weight, against the aircraft's usual."""
    gain: float | Floats = 1.0
    """What multiplies power alike at every speed: the air, the pack, the sensor's drift."""
