"""Battery packs, kept apart by sender and id, and summed into one reading."""

import math
from typing import NamedTuple

from il_fly import mavlink_codes
from il_fly.flight.link import Fields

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
        self.counts: dict[tuple[int, int], int] = {}
        self.chosen: list[tuple[int, int]] = []

    def take(self, component: int, fields: Fields, t_s: float) -> None:
        """Take a BATTERY_STATUS. One with no voltage is from a pack that is not connected."""
        voltage_v = mavlink_codes.pack_volts(fields["voltages"], fields.get("voltages_ext", ()))
        if 0 < voltage_v < _MAX_VOLTS:
            percent, key = fields["battery_remaining"], (component, fields["id"])
            current_a = mavlink_codes.pack_amps(fields["current_battery"])
            self.newest[key] = Reading(
                t_s, voltage_v, current_a, percent if 0 <= percent <= 100 else math.nan
            )
            self.counts[key] = self.counts.get(key, 0) + 1

    def choose(self, autopilot: int, ids: tuple[int, ...] | None) -> None:
        """Settle which are the flight packs. A gimbal's pack 0 is not the autopilot's pack 0."""
        own = sorted(key for key in self.newest if key[0] == autopilot)
        if ids:
            senders = own + sorted(self.newest)
            found = [next((key for key in senders if key[1] == number), None) for number in ids]
            self.chosen = [] if None in found else [key for key in dict.fromkeys(found) if key]
        else:
            self.chosen = [key for key in own if math.isfinite(self.newest[key].current_a)] or own

    def total(self) -> Reading:
        """The first pack's voltage, the current that gives all their power, the least charge.

        Its time is the oldest pack's, so that one pack falling silent shows.
        """
        packs = [self.newest[key] for key in self.chosen]
        voltage_v = packs[0].voltage_v
        current_a = sum(pack.voltage_v * pack.current_a for pack in packs) / voltage_v
        percent = min((p.percent for p in packs if math.isfinite(p.percent)), default=math.nan)
        return Reading(min(pack.t_s for pack in packs), voltage_v, current_a, percent)
