"""What the vehicle has reported, kept up to date message by message."""

import math
from collections import Counter, deque

from il_fly import mavlink_codes
from il_fly.arrays import Vector
from il_fly.flight.link.connection import Fields, Message
from il_fly.flight.link.packs import Packs
from il_fly.flight.link.positions import Fix, Positions
from il_fly.mavlink_codes import AUTOPILOT, FIX_3D, LandedState

POSITION, BATTERY, MODE = "LOCAL_POSITION_NED", "BATTERY_STATUS", "mode"
STALE_S = 0.5
# Estimator flags: level and vertical velocity and height; either kind of level position; and what
# spoils them. That is a GPS glitch and, in EKF_STATUS_REPORT alone, a made-up position.
_NEEDED, _PLACED = 0x26, 0x18
_SPOILED = {"ESTIMATOR_STATUS": 0x400, "EKF_STATUS_REPORT": 0x8080}
_WARNING, _COMPLAINTS, _EVENTS = 4, 5, 40
_CLOCKED = ("ATTITUDE", "GLOBAL_POSITION_INT")
_MOST_AHEAD_S = 10.0  # further ahead of the position, a message is on another clock
_RECENT_FIXES, _MEAN_S = 256, 1.5
KEPT = (
    *("HEARTBEAT", "CURRENT_MODE", POSITION, BATTERY, "SYS_STATUS", "EXTENDED_SYS_STATE"),
    *("AUTOPILOT_VERSION", "STATUSTEXT", "PARAM_VALUE", "COMMAND_ACK", "GPS_RAW_INT"),
    *("EVENT", "FILE_TRANSFER_PROTOCOL"),
    *_CLOCKED,
    *_SPOILED,
)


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
        """The same on `time.monotonic`."""
        self.positions = Positions()
        self.recent: deque[tuple[Fix, Vector]] = deque(maxlen=_RECENT_FIXES)
        """Positions, each with its attitude."""
        self.estimate_ok = True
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
    def position_fault(self) -> str | None:
        """Why the position cannot be steered by, gaps aside."""
        invalid = None if self.estimate_ok else "the autopilot says that its position is not valid"
        return self.positions.fault or invalid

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
        elif name in _SPOILED:
            flags = fields["flags"]
            self.estimate_ok = bool(
                flags & _NEEDED == _NEEDED and flags & _PLACED and not flags & _SPOILED[name]
            )
        elif name == "PARAM_VALUE":
            self.parameters[fields["param_id"]] = fields
        elif name == "EVENT" and fields["log_levels"] & 0xF <= _WARNING:
            self.events.append(fields)
        elif name == "STATUSTEXT":
            self._take_text(fields)
        elif name == "GPS_RAW_INT" and before and fields["fix_type"] < FIX_3D <= before["fix_type"]:
            # Autopilots go on guessing for over 5 s before they call the position bad.
            self.positions.distrust("the GPS lost its fix")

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
