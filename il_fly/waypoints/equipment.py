"""Which commands set a camera or payload working, and which stop it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from il_fly.waypoints import commands as codes
from il_fly.waypoints.commands import do, name_of
from il_fly.waypoints.items import Item

_OUTPUTS = (codes.RELAY, codes.SERVO, codes.ACTUATOR)


class Setting(NamedTuple):
    """One thing that can work, and the value that an item gives it."""

    name: str
    channel: tuple[int, float]
    value: float


def switches(item: Item) -> Iterator[Setting]:
    """What the item sets. For a camera or sprayer, 0 is off."""
    name, command = name_of(item), item.command
    match command:
        case codes.RELAY | codes.SERVO:
            yield Setting(name, (command, item.param(1)), item.param(2))
        case codes.ACTUATOR:
            for number, value in enumerate(item.params[:6]):
                if value is not None:
                    yield Setting(name, (command, 6 * item.param(7) + number), value)
        case codes.SPRAYER:
            yield Setting(name, (command, 0), item.param(1) > 0)
        case codes.PHOTOS_BY_DISTANCE | codes.OBLIQUE_SURVEY | codes.PHOTOS_BY_TIME:
            yield Setting(name, (codes.TRIGGER_CONTROL, 0), item.param(1) > 0)
        case codes.TRIGGER_CONTROL if item.param(1) >= 0:
            yield Setting(name, (command, 0), item.param(1) > 0 and item.param(3) != 1)
        case codes.START_PHOTOS if item.param(3) != 1 and item.param(2) > 0:
            yield Setting(name, (command, 0), 1)
        case codes.STOP_PHOTOS:
            yield Setting(name, (codes.START_PHOTOS, 0), 0)
        case codes.START_VIDEO | codes.STOP_VIDEO:
            yield Setting(name, (codes.START_VIDEO, 0), command == codes.START_VIDEO)
        case codes.VIDEO_CONTROL:
            yield Setting(name, (command, 0), item.param(4) > 0)


def stop_for(item: Item) -> Item | None:
    """The command that stops the camera, if this item sets it running."""
    if not any(switch.value for switch in switches(item)):
        return None
    match item.command:
        case codes.PHOTOS_BY_DISTANCE | codes.OBLIQUE_SURVEY:
            return do(codes.PHOTOS_BY_DISTANCE)
        case codes.PHOTOS_BY_TIME | codes.TRIGGER_CONTROL:
            return do(codes.TRIGGER_CONTROL, 0, -1, -1)
        case codes.START_PHOTOS:
            return do(codes.STOP_PHOTOS, item.params[0])
        case codes.START_VIDEO:
            return do(codes.STOP_VIDEO, item.params[0])
        case codes.VIDEO_CONTROL:
            return item.with_param(4, 0)
    return None


def is_one_photo(item: Item) -> bool:
    """Whether it takes a picture, and starts no series."""
    return item.command in (codes.DIGICAM_CONTROL, codes.START_PHOTOS) and stop_for(item) is None


class Equipment:
    """What is working, as a plan's commands are run one by one.

    A plan does not say which value of a servo or relay is "on". The one that it ends with is
    taken as rest, so a servo that is set once is a release, and not a spreader left running.
    """

    def __init__(self, items: Sequence[Item]) -> None:
        values: dict[tuple[int, float], list[float]] = defaultdict(list)
        for item in items:
            for switch in switches(item) if item.command in _OUTPUTS else ():
                values[switch.channel].append(switch.value)
        self._rest = {
            channel: given[-1]
            for channel, given in values.items()
            if channel[0] != codes.RELAY or len(set(given)) > 1
        }
        self._running: dict[tuple[int, float], Item] = {}

    def run(self, item: Item) -> None:
        """Take in a command."""
        for _, channel, value in switches(item):
            if value == self._rest.get(channel, 0):
                self._running.pop(channel, None)
            elif item.command != codes.TRIGGER_CONTROL or channel not in self._running:
                self._running[channel] = item

    @property
    def running(self) -> list[Item]:
        """The items that set going what works now."""
        return list(dict.fromkeys(self._running.values()))

    @property
    def working(self) -> set[str]:
        """The names of what works now."""
        return {name_of(item) for item in self._running.values()}

    @property
    def stops(self) -> list[Item]:
        """The commands that put all that works back to rest."""
        found = []
        for channel, item in self._running.items():
            rest = self._rest.get(channel, 0)
            if item.command == codes.ACTUATOR:
                values = (rest if n == channel[1] % 6 else None for n in range(6))
                found.append(do(item.command, *values, item.params[6]))
            elif item.command == codes.SPRAYER:
                found.append(item.with_param(1, 0))
            else:
                found.append(stop_for(item) or item.with_param(2, rest))
        return found

    @property
    def photo_steps(self) -> tuple[float | None, float | None]:
        """The metres, and the seconds, between the pictures of the series that run now."""
        every_m = every_s = None
        for item in self._running.values():
            if item.command in (codes.PHOTOS_BY_DISTANCE, codes.OBLIQUE_SURVEY):
                every_m = item.param(1)
            elif item.command == codes.PHOTOS_BY_TIME:
                every_s = item.param(1) / 1000
            elif item.command == codes.START_PHOTOS:
                every_s = item.param(2)
        return every_m, every_s
