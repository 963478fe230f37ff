"""What a flight needs of its link, a link in memory, and the commands that cross either."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from il_fly.flight.link.address import SIM
from il_fly.mavlink_codes import AUTOPILOT

Fields = dict[str, Any]
_COMPANION = 195  # the component id that MAVSDK gives a companion computer


class Message(NamedTuple):
    """A message from a system on the link. NaN may arrive as None."""

    name: str
    component: int
    fields: Fields
    received_s: float
    """On the flight's clock."""


Receiver = Callable[[Message], None]


class Link(ABC):
    """One connection, on which we are a companion computer."""

    url: str
    own_address: tuple[int, int]
    """Our system and component."""

    @abstractmethod
    def new_systems(self) -> list[int]:
        """The ids of the systems first heard since this was last asked."""

    @abstractmethod
    def listen(self, system: int, names: Iterable[str], receive: Receiver) -> None:
        """Pass these messages of one system to `receive` from now on, on the running loop."""

    @abstractmethod
    def send(
        self, system: int, component: int, name: str, fields: Fields, cleared_s: float
    ) -> None:
        """Send one message, once, unless it cannot leave soon after `cleared_s`.

        None stands for "unset".
        """

    @abstractmethod
    def close(self) -> None:
        """Release the connection. This sends nothing."""


class MemoryLink(Link):
    """Hands each message's name and fields to `transmit`, with nothing packed."""

    def __init__(self, transmit: Callable[[str, Fields], None]) -> None:
        self.url, self.own_address = SIM, (1, _COMPANION)
        self._transmit = transmit
        self._heard: dict[int, bool] = {}
        self._receivers: dict[tuple[int, str], list[Receiver]] = {}

    def deliver(self, system: int, message: Message) -> None:
        """The other end's way in. Call it on the flight's loop."""
        self._heard.setdefault(system, False)
        for receive in self._receivers.get((system, message.name), ()):
            receive(message)

    def new_systems(self) -> list[int]:
        new = [system for system, told in self._heard.items() if not told]
        self._heard = dict.fromkeys(self._heard, True)
        return new

    def listen(self, system: int, names: Iterable[str], receive: Receiver) -> None:
        for name in names:
            self._receivers.setdefault((system, name), []).append(receive)

    def send(
        self, system: int, component: int, name: str, fields: Fields, cleared_s: float
    ) -> None:
        self._transmit(name, {"target_system": system, "target_component": component, **fields})

    def close(self) -> None:
        self._receivers.clear()


class Request(NamedTuple):
    """A command, as the arguments of `Vehicle.send`."""

    message: str
    fields: Fields
    component: int = AUTOPILOT

    @property
    def command(self) -> int:
        """MAV_CMD."""
        return int(self.fields["command"])


def plain(command: int, *values: float | None) -> Request:
    """A command with up to seven parameters, none of them a position."""
    seven = [*values, *[0.0] * 7][:7]
    return Request("COMMAND_LONG", {"command": int(command), **_numbered(seven)})


def placed(
    command: int, values: Sequence[float | None], frame: int, place: tuple[int, int, float]
) -> Request:
    """A command with a position, in whole 1e-7 degrees: a float would lose half a metre."""
    where = dict(zip("xyz", place, strict=True))
    fields = {"command": int(command), "frame": frame, **_numbered(values), **where}
    return Request("COMMAND_INT", fields)


def _numbered(values: Sequence[float | None]) -> Fields:
    return {f"param{n}": v if v is None else float(v) for n, v in enumerate(values, 1)}
