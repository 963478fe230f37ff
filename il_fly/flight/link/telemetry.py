"""What the vehicle has reported, kept up to date message by message."""

import math
from collections import Counter, deque
from collections.abc import Callable, Collection
from typing import NamedTuple

from il_fly import mavlink_codes
from il_fly.arrays import Vector
from il_fly.flight.link.connection import Fields, Message
from il_fly.flight.link.positions import Fix, Positions
from il_fly.mavlink_codes import AUTOPILOT, FIX_3D, LandedState, Sensor

POSITION, BATTERY, MODE = "LOCAL_POSITION_NED", "BATTERY_STATUS", "mode"
STALE_S = 0.5
# Estimator flags: level and vertical velocity and height; and either kind of level position.
_NEEDED, _PLACED = 0x26, 0x18
_AIDED = 0x100  # on PX4, that some sensor is correcting the level position now
_RATIOS = {
    "ESTIMATOR_STATUS": ("pos_horiz_ratio", "vel_ratio", "pos_vert_ratio"),
    "EKF_STATUS_REPORT": ("pos_horiz_variance", "velocity_variance", "pos_vert_variance"),
}
_MADE_UP = {"ESTIMATOR_STATUS": 0, "EKF_STATUS_REPORT": 0x80}  # PX4 sets that bit when at rest
_GLITCH = {"ESTIMATOR_STATUS": 0x400, "EKF_STATUS_REPORT": 0x8000}
# PX4 trusts its estimate for 5 s without GPS (EKF2_NOAID_TOUT), and ArduCopter for 7 s. Half is
# spent waiting for the GPS, and half is left for braking on the line.
_COAST_S = 2.5
_NO_FIX_S = 1.5  # less, since a lost fix is reported late: by the receiver, and then at 2 Hz
_ROOM_COAST_S = 0.9  # a marker may be hidden for a moment, but an estimate soon drifts by a tube
# ArduCopter's flag stays up for 10 s after its estimator has accepted the GPS again.
_FLAG_S = 10.0 + 2 * _COAST_S
_WARNING, _COMPLAINTS, _EVENTS = 4, 5, 40  # MAV_SEVERITY, and how many of each are kept
_CLOCKED = ("ATTITUDE", "GLOBAL_POSITION_INT")
_MOST_AHEAD_S = 10.0  # further ahead of the position, a message is on another clock
_RECENT_FIXES, _MEAN_S = 256, 1.5
_MAX_VOLTS = 1000.0  # above any pack's, so the message is corrupt
KEPT = (
    *("HEARTBEAT", "CURRENT_MODE", POSITION, BATTERY, "SYS_STATUS", "EXTENDED_SYS_STATE"),
    *("AUTOPILOT_VERSION", "STATUSTEXT", "PARAM_VALUE", "COMMAND_ACK", "GPS_RAW_INT"),
    *("EVENT", "FILE_TRANSFER_PROTOCOL", "MISSION_COUNT", "MISSION_ITEM_INT"),
    *("GPS_GLOBAL_ORIGIN", "HOME_POSITION", "ODOMETRY", "SCALED_PRESSURE"),
    *_CLOCKED,
    *_GLITCH,
)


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

    def correct(self, overstated_percent: Callable[[float, float], float]) -> None:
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


class Telemetry:
    """The newest of everything. `own_address` is our system and component."""

    def __init__(self, own_address: tuple[int, int] = (0, 0)) -> None:
        self.newest: dict[str, Fields] = {}
        self.counts: Counter[str] = Counter()
        """Of each message, and under `MODE` of those that give the mode."""
        self.t_s = 0.0
        """The vehicle's clock, which other messages keep going when position stops."""
        self.mode, self.armed = -1, False
        self.mode_s = 0.0
        """When the mode was last reported, on the vehicle's clock."""
        self.mode_heard_s = -math.inf
        """The same on our own clock."""
        self.positions = Positions()
        self.recent: deque[tuple[Fix, Vector]] = deque(maxlen=_RECENT_FIXES)
        """Positions, each with its attitude."""
        self.estimate_ok = True
        self.local = False
        """Whether the flight is by a local position, which needs no GPS."""
        self.braking = False
        """While the flight is being stopped, an estimate that is coasting is still steered by."""
        self._due_s: dict[str, float] = {}
        """By when each present trouble of the estimator must have passed."""
        self._fed: set[str] = set()
        self.packs = Packs()
        self.parameters: dict[str, Fields] = {}
        self.results: dict[int, int] = {}
        self.complaints: list[str] = []
        self.events: deque[Fields] = deque(maxlen=_EVENTS)
        """Warnings that came as numbers."""
        self._own_address, self._text = own_address, ""

    @property
    def landed_state(self) -> int:
        """MAV_LANDED_STATE."""
        return int(self.newest.get("EXTENDED_SYS_STATE", {}).get("landed_state", 0))

    @property
    def airborne(self) -> bool:
        """Whether it is flying, by its own judgement if it gives one."""
        if self.landed_state != LandedState.UNKNOWN:
            return self.armed and self.landed_state != LandedState.ON_GROUND
        height_mm = self.newest.get("GLOBAL_POSITION_INT", {}).get("relative_alt", 0)
        return self.armed and bool(height_mm > 1000)

    @property
    def attitude_rad(self) -> Vector:
        """Roll, pitch and yaw; NaN if they are stale or unknown."""
        fields = self.newest.get("ATTITUDE", {})
        angles = [fields.get(key) for key in ("roll", "pitch", "yaw")]
        if None in angles or self.t_s - fields["time_boot_ms"] / 1e3 > STALE_S:
            return math.nan, math.nan, math.nan
        return fields["roll"], fields["pitch"], fields["yaw"]

    @property
    def heading_rad(self) -> float:
        """Where the nose points, or north if that is unknown."""
        if not math.isnan(yaw_rad := self.attitude_rad[2]):
            return yaw_rad
        centidegrees = self.newest.get("GLOBAL_POSITION_INT", {}).get("hdg", 0)
        known = centidegrees < 36000
        return math.remainder(math.radians(centidegrees / 100), math.tau) if known else 0.0

    @property
    def placed(self) -> bool:
        """Whether it has a position on Earth."""
        world = self.newest.get("GLOBAL_POSITION_INT", {})
        return bool(world.get("lat") or world.get("lon"))

    def has(self, sensor: Sensor) -> bool:
        """Whether SYS_STATUS shows this as present and well."""
        return bool(self.sensors("present") & self.sensors("health") & sensor)

    def sensors(self, how: str) -> int:
        """The bits of those that are `present`, `enabled`, or in good `health`."""
        return int(self.newest.get("SYS_STATUS", {}).get(f"onboard_control_sensors_{how}", 0))

    @property
    def glitching(self) -> bool:
        """Whether the estimator does without its GPS or other source, or has just done so."""
        return bool(self._due_s)

    @property
    def position_fault(self) -> str | None:
        """Why the position cannot be steered by, gaps aside."""
        invalid = None if self.estimate_ok else "the autopilot says that its position is not valid"
        overdue = (why for why, due_s in self._due_s.items() if self.t_s > due_s)
        return self.positions.fault or invalid or (None if self.braking else next(overdue, None))

    @property
    def mean_v_mps(self) -> Vector:
        """The velocity over the last moments. In a hover, one sample can be 1 m/s off."""
        recent = [
            fix.v_mps for fix, _ in self.recent if fix.t_s >= self.recent[-1][0].t_s - _MEAN_S
        ]
        north, east, down = (sum(part) / len(recent) for part in zip(*recent, strict=True))
        return north, east, down

    def take(self, message: Message) -> None:
        """Take one message. Only batteries and answers may come from another component."""
        name, fields = message.name, message.fields
        if name == BATTERY:
            self.packs.take(message.component, fields, self.t_s)
        elif name == "COMMAND_ACK":
            self._take_result(fields)
        if message.component != AUTOPILOT:
            return
        before, self.newest[name] = self.newest.get(name), fields
        if name == POSITION and not self._take_position(message):
            return
        self.counts[name] += 1

        if name in _CLOCKED:
            self._take_clock(fields["time_boot_ms"] / 1e3)
        elif name in ("HEARTBEAT", "CURRENT_MODE"):
            self._take_mode(fields, message.received_s)
        elif name in _GLITCH:
            self._take_estimator(name, fields)
        elif name == "PARAM_VALUE":
            self.parameters[fields["param_id"]] = fields
        elif name == "EVENT" and fields["log_levels"] & 0xF <= _WARNING:
            self.events.append(fields)
        elif name == "STATUSTEXT":
            self._take_text(fields)
        elif name == "SCALED_PRESSURE" and self.local:
            self.positions.take_pressure(fields["press_abs"] or 0)
        elif before:
            self._take_change(name, before, fields)

    def complain(self, text: str) -> None:
        """Keep one of the autopilot's warnings, in place of its own beginning."""
        if (text := text.strip()) and not any(text in known for known in self.complaints):
            others = [known for known in self.complaints if not text.startswith(known)]
            self.complaints = [*others, text][-_COMPLAINTS:]

    def _take_position(self, message: Message) -> bool:
        new = self.positions.take(message.fields, message.received_s)
        if new and (fix := self.positions.newest):
            self.t_s = fix.t_s
            self.recent.append((fix, self.attitude_rad))
        return new

    def _take_estimator(self, name: str, fields: Fields) -> None:
        flags = fields["flags"]
        self.estimate_ok = bool(
            flags & _NEEDED == _NEEDED and flags & _PLACED and not flags & _MADE_UP[name]
        )
        # Innovations over their gates, which ArduCopter calls variances: from 1, one is rejected.
        level, velocity, height = (fields.get(key) or 0 for key in _RATIOS[name])
        glitch = bool(flags & _GLITCH[name]) and not self.local
        rejected = glitch and (name == "ESTIMATOR_STATUS" or max(level, velocity) >= 1)
        self._allow("the GPS glitched, and has not recovered", rejected, _COAST_S)
        self._allow("the autopilot keeps reporting a GPS glitch", glitch, _FLAG_S)
        if self.local:
            why = "the autopilot rejects the position that it is given"
            self._allow(why, max(level, height) >= 1, _ROOM_COAST_S)
            self._note_feed(name, bool(flags & _AIDED))

    def _note_feed(self, name: str, fed: bool) -> None:
        """Each autopilot has one sign that motion capture or odometry has stopped."""
        self._fed |= {name} if fed else set()
        if name in self._fed:
            why = f"the autopilot is no longer given a position ({name})"
            self._allow(why, not fed, _ROOM_COAST_S)

    def _take_change(self, name: str, before: Fields, now: Fields) -> None:
        if name == "GPS_RAW_INT" and (before["fix_type"] < FIX_3D) != (now["fix_type"] < FIX_3D):
            lost = now["fix_type"] < FIX_3D and not self.local
            self._allow("the GPS lost its fix", lost, _NO_FIX_S)
        elif name == "SYS_STATUS" and self.local:
            self._note_feed(name, self.has(Sensor.VISION))
        elif name == "ODOMETRY" and self.local and before["reset_counter"] != now["reset_counter"]:
            self.positions.take_reset(self.t_s)
        elif name == "GPS_GLOBAL_ORIGIN" and any(
            before[key] != now[key] for key in ("latitude", "longitude")
        ):
            self.positions.distrust("the autopilot reset its local origin")

    def _allow(self, trouble: str, present: bool, seconds: float) -> None:
        if present:
            self._due_s.setdefault(trouble, self.t_s + seconds)
        else:
            self._due_s.pop(trouble, None)

    def _take_clock(self, t_s: float) -> None:
        if self.positions.newest and self.t_s < t_s < self.t_s + _MOST_AHEAD_S:
            self.t_s = t_s

    def _take_mode(self, fields: Fields, received_s: float) -> None:
        self.mode, self.mode_s, self.mode_heard_s = fields["custom_mode"], self.t_s, received_s
        self.counts[MODE] += 1
        if "base_mode" in fields:
            self.armed = bool(fields["base_mode"] & mavlink_codes.ARMED)

    def _take_result(self, fields: Fields) -> None:
        """On a shared link, a ground station's commands are answered too."""
        to = (fields.get("target_system", 0), fields.get("target_component", 0))
        if all(theirs in (0, ours) for theirs, ours in zip(to, self._own_address, strict=True)):
            self.results[fields["command"]] = fields["result"]

    def _take_text(self, fields: Fields) -> None:
        """A text of over 50 letters comes in chunks."""
        self._text = (self._text if fields.get("chunk_seq") else "") + fields["text"]
        if fields["severity"] <= _WARNING:
            self.complain(self._text)
