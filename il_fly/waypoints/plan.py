"""A ground station's mission."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from il_fly.errors import InputError
from il_fly.route.geodesy import Origin
from il_fly.waypoints.commands import name_of
from il_fly.waypoints.items import Item, Move

Autopilot = Literal["px4", "ardupilot"]
AUTOPILOT_NAMES = {"px4": "PX4", "ardupilot": "ArduCopter"}
DEFAULT_SPEED_MPS = {"px4": 5.0, "ardupilot": 10.0}
"""MPC_XY_CRUISE and WPNAV_SPEED, as the autopilots are shipped."""


class PlanError(InputError):
    """What the plan does cannot be told. The message names the item."""


class Fence(NamedTuple):
    """A polygon, or with one corner a circle, that the vehicle must stay in or out of."""

    inclusion: bool
    corners: tuple[Origin, ...]
    radius_m: float = 0.0


@dataclass(frozen=True)
class Plan:
    """The items in order, and what a ground station keeps with them."""

    items: tuple[Item, ...]
    home: Origin | None = None
    home_amsl_m: float | None = None
    autopilot: Autopilot | None = None
    fences: tuple[Fence, ...] = ()
    rally: tuple[tuple[float, float, float], ...] = ()
    hover_mps: float | None = None
    """The speed that the ground station expects where no item sets one."""

    @property
    def made_for(self) -> Autopilot:
        """Its autopilot. The files that name none are Mission Planner's, as a rule."""
        return self.autopilot or "ardupilot"

    @property
    def start(self) -> Origin:
        """Home; if the file has none, the first place that it names."""
        places = (item.place for item in self.items if isinstance(item, Move) and item.place)
        return self.home or next(places, (0.0, 0.0))

    def default_mps(self, autopilot: Autopilot) -> float:
        """The speed to expect where no item sets one."""
        return self.hover_mps or DEFAULT_SPEED_MPS[autopilot]

    def label(self, index: int) -> str:
        """An item as messages name it."""
        item = self.items[index]
        name, number = name_of(item), f"command {item.command}"
        return f"item {index + 1} ({name if name == number else f'{name}, {number}'})"
