"""Battery packs, kept apart by sender and id, and summed into one reading."""

import math
from collections import Counter
from collections.abc import Callable, Collection
from typing import NamedTuple

from il_fly import mavlink_codes
from il_fly.flight.link.connection import Fields

_MAX_VOLTS = 1000.0


class Reading(NamedTuple):
    """One pack, or the flight packs together. Unknown values are NaN."""

    t_s: float
    """The vehicle's time when it arrived: the message has none of its own."""
    voltage_v: float
    current_a: float
    percent: float


class Packs:
    """The newest reading of each pack."""

    def __init__(self) -> None:
        self.newest: dict[tuple[int, int], Reading] = {}
        self.counts: Counter[tuple[int, int]] = Counter()
        self.chosen: list[tuple[int, int]] = []
        self.overstated_percent: dict[tuple[int, int], float] = {}
        """Charge that a pack reports and does not have."""

    def take(self, component: int, fields: Fields, t_s: float) -> None:
        """Take a BATTERY_STATUS. One with no voltage is from a pack that is not connected."""
        voltage_v = mavlink_codes.pack_volts(fields["voltages"], fields.get("voltages_ext", ()))
        if 0 < voltage_v < _MAX_VOLTS:
            percent, key = fields["battery_remaining"], (component, fields["id"])
            current_a = mavlink_codes.pack_amps(fields["current_battery"])
            self.newest[key] = Reading(
                t_s, voltage_v, current_a, percent if 0 <= percent <= 100 else math.nan
            )
            self.counts[key] += 1

    def choose(
        self, autopilot: int, ids: tuple[int, ...] | None, sums: Collection[int] = ()
    ) -> None:
        """Settle which are the flight packs. A gimbal's pack 0 is not the autopilot's pack 0.

        The ids in `sums` only add up other packs, so they count only if they are all there is.
        """
        own = sorted(key for key in self.newest if key[0] == autopilot)
        if ids:
            senders = own + sorted(self.newest)
            found = [next((key for key in senders if key[1] == number), None) for number in ids]
            self.chosen = [] if None in found else [key for key in dict.fromkeys(found) if key]
        else:
            self.chosen = [key for key in own if math.isfinite(self.newest[key].current_a)] or own
        self.chosen = [key for key in self.chosen if key[1] not in sums] or self.chosen

    def doubt(self, overstated_percent: Callable[[float, float], float]) -> None:
        """Correct each flight pack's charge from now on, given its charge and voltage."""
        packs = {key: self.newest[key] for key in self.chosen}
        found = {key: overstated_percent(p.percent, p.voltage_v) for key, p in packs.items()}
        self.overstated_percent = {key: over for key, over in found.items() if over > 0}

    def total(self) -> Reading:
        """The first pack's voltage, the current that gives all their power, the least charge.

        Its time is the oldest pack's, so that one pack falling silent shows.
        """
        packs = [self.newest[key] for key in self.chosen]
        voltage_v = packs[0].voltage_v
        current_a = sum(pack.voltage_v * pack.current_a for pack in packs) / voltage_v
        charges = (self.newest[k].percent - self.overstated_percent.get(k, 0) for k in self.chosen)
        percent = min((max(left, 0) for left in charges if math.isfinite(left)), default=math.nan)
        return Reading(min(pack.t_s for pack in packs), voltage_v, current_a, percent)
