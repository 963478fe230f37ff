"""What a trial needs of any simulated vehicle."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field

from trials.packets import Packet
from trials.truth import State

GROUND_AMSL_M = 488.0


@dataclass(frozen=True)
class Conditions:
    """Where the vehicle stands, how it is set up, and the weather."""

    origin: tuple[float, float] = (47.397742, 8.545594)
    """Latitude and longitude, from which the track is measured. Give the mission's."""
    home_m: tuple[float, float] = (0.0, 0.0)
    """North and east of the origin."""
    parameters: Mapping[str, float] = field(default_factory=dict)
    wind_mps: tuple[float, float] = (0.0, 0.0)
    """North and east: where the air goes. PX4's simulator has no wind."""
    gust_mps: float = 0.0
    """Rms, on each level axis."""
    seed: int = 0
    own_log: bool = True
    """Whether the autopilot writes its .bin or .ulg."""
    most_hz: float = 40.0
    """The fastest that the built-in vehicle sends any message."""
    transmitter: bool = True
    """Whether PX4 hears centred sticks, without which it refuses its manual modes."""
    indoors: bool = False
    """Whether a real autopilot has no GPS, and is fed its true position as by motion capture."""
    ekf_origin: bool = True
    """Whether ArduCopter is then given its origin."""


class Simulator(ABC):
    """Its time passes only in `advance`, once it has been told to `hold`."""

    name: str
    modes: Mapping[str, int]
    """Custom modes by their use: steered, manual, hold, takeoff, auto, return and land."""

    def __init__(self, conditions: Conditions) -> None:
        self.conditions = conditions
        self.t_s = 0.0
        self.states: list[State] = []

    @property
    @abstractmethod
    def ready(self) -> bool:
        """Whether it has booted, and could arm."""

    @abstractmethod
    def advance(self) -> list[Packet]:
        """Run for about 25 ms, and give what it sent on il-fly's link."""

    @abstractmethod
    def hold(self) -> None:
        """Stop its clock until the next `advance`."""

    @abstractmethod
    def send(self, packet: Packet) -> None:
        """Give it a packet on il-fly's link."""

    @abstractmethod
    def select(self, mode: str) -> None:
        """Change mode, as the pilot or a ground station would."""

    @abstractmethod
    def lose_gps(self) -> None:
        """Its GPS has no fix from now on."""

    @abstractmethod
    def close(self) -> None:
        """End it."""

    def stalled(self) -> bool:
        """Whether its own log shows that a part of the simulator stopped."""
        return False

    def attended(self) -> AbstractContextManager[None]:
        """Call `advance` only inside this. Its clock is held afterwards."""
        return nullcontext()

    def mode_name(self, number: int) -> str:
        """A custom mode's use."""
        return next((name for name, known in self.modes.items() if known == number), str(number))
