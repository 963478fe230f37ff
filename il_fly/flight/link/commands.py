"""Commands, as the two messages that carry them."""

from collections.abc import Sequence
from typing import NamedTuple

from il_fly.flight.link.connection import Fields
from il_fly.mavlink_codes import AUTOPILOT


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
