"""What the vehicle has reported, kept up to date message by message."""

import math
from typing import NamedTuple

from il_fly import mavlink_codes
from il_fly.arrays import Vector
from il_fly.flight.link import Fields, Message
from il_fly.flight.packs import Packs

STALE_S = 0.5
_JUMP_M = 1.0
_NOT_AN_AUTOPILOT = 8
# Estimator flags: level velocity, level position, and what spoils them. That is a GPS glitch
# and, on ArduPilot, a made-up position. PX4 also sets that flag whenever it stands still.
_NEEDED, _PLACED = 0x2, 0x18
_SPOILED = {"ESTIMATOR_STATUS": 0x400, "EKF_STATUS_REPORT": 0x8080}
_WARNING, _COMPLAINTS = 4, 5
_FIX_3D = 3
_CLOCKS = {"ESTIMATOR_STATUS": ("time_usec", 1e6), "GLOBAL_POSITION_INT": ("time_boot_ms", 1e3)}
KEPT = (
    *("HEARTBEAT", "CURRENT_MODE", "LOCAL_POSITION_NED", "GLOBAL_POSITION_INT", "SYS_STATUS"),
    *("EXTENDED_SYS_STATE", "AUTOPILOT_VERSION", "BATTERY_STATUS", "STATUSTEXT", "PARAM_VALUE"),
    *("COMMAND_ACK", "GPS_RAW_INT", "ATTITUDE", *_SPOILED),
)


class Fix(NamedTuple):
    """A position sample, in the autopilot's own local frame."""

    t_s: float
    ned_m: Vector
    v_mps: Vector
    received_s: float


class Telemetry:
    """The newest of everything."""

    def __init__(self) -> None:
        self.component = 0
        """The autopilot's, once its heartbeat has come."""
        self.newest: dict[str, Fields] = {}
        self.mode, self.armed = -1, False
        self.fix: Fix | None = None
        self.fixes = 0
        self.position_fault: str | None = None
        """The first gap, jump or bad value since this was last cleared."""
        self.estimate_ok = True
        self.packs = Packs()
        self.parameters: dict[str, Fields] = {}
        self.results: dict[int, int] = {}
        self.complaints: list[str] = []
        self._text = ""

    @property
    def t_s(self) -> float:
        """The vehicle's clock."""
        return self.fix.t_s if self.fix else 0.0

    @property
    def airborne(self) -> bool:
        """Whether it is flying, by its own judgement if it gives one."""
        state = self.newest.get("EXTENDED_SYS_STATE", {}).get("landed_state", 0)
        height_mm = self.newest.get("GLOBAL_POSITION_INT", {}).get("relative_alt", 0)
        return self.armed and bool(state != 1 if state else height_mm > 1000)

    @property
    def attitude_rad(self) -> Vector:
        """Roll, pitch and yaw; NaN if they are stale or unknown."""
        fields = self.newest.get("ATTITUDE", {})
        angles = [fields.get(key) for key in ("roll", "pitch", "yaw")]
        if None in angles or self.t_s - fields["time_boot_ms"] / 1e3 > STALE_S:
            return math.nan, math.nan, math.nan
        return fields["roll"], fields["pitch"], fields["yaw"]

    def take(self, message: Message) -> None:
        """Take one message. Only batteries may come from another component."""
        name, fields = message.name, message.fields
        if name == "BATTERY_STATUS":
            self.packs.take(message.component, fields, self.t_s)
        if name == "HEARTBEAT" and not self.component and fields["autopilot"] != _NOT_AN_AUTOPILOT:
            self.component = message.component
        if message.component != self.component:
            return
        before, self.newest[name] = self.newest.get(name), fields
        if name in _CLOCKS:
            # In a fast simulation, only another message's clock shows soon that position is late.
            key, per_s = _CLOCKS[name]
            if STALE_S < (late_s := fields[key] / per_s - self.t_s) < 10 * STALE_S:
                self._fault(f"no position came for {late_s:.1f} s")
        if name == "LOCAL_POSITION_NED":
            self._take_fix(fields, message.received_s)
        elif name in ("HEARTBEAT", "CURRENT_MODE"):
            self.mode = fields["custom_mode"]
            self.armed = (
                bool(fields["base_mode"] & mavlink_codes.ARMED)
                if name == "HEARTBEAT"
                else self.armed
            )
        elif name in _SPOILED:
            flags = fields["flags"]
            self.estimate_ok = bool(
                flags & _NEEDED and flags & _PLACED and not flags & _SPOILED[name]
            )
        elif name == "PARAM_VALUE":
            self.parameters[fields["param_id"]] = fields
        elif name == "COMMAND_ACK":
            self.results[fields["command"]] = fields["result"]
        elif name == "STATUSTEXT":
            self._take_text(fields)
        elif (
            name == "GPS_RAW_INT" and before and fields["fix_type"] < _FIX_3D <= before["fix_type"]
        ):
            # Both autopilots go on guessing for over 5 s before they call the position bad.
            self._fault("the GPS lost its fix")

    def complain(self, text: str) -> None:
        """Keep one of the autopilot's warnings, in place of its own beginning."""
        if (text := text.strip()) and not any(text in known for known in self.complaints):
            others = [known for known in self.complaints if not text.startswith(known)]
            self.complaints = [*others, text][-_COMPLAINTS:]

    def _take_text(self, fields: Fields) -> None:
        """A text of over 50 letters comes in chunks."""
        self._text = (self._text if fields.get("chunk_seq") else "") + fields["text"]
        if fields["severity"] <= _WARNING:
            self.complain(self._text)

    def _take_fix(self, fields: Fields, received_s: float) -> None:
        values = [fields.get(key) for key in ("x", "y", "z", "vx", "vy", "vz")]
        if not all(isinstance(value, int | float) and math.isfinite(value) for value in values):
            self._fault("the position is not a number")
            return
        n, e, d, vn, ve, vd = (float(value or 0) for value in values)
        fix, last = Fix(fields["time_boot_ms"] / 1e3, (n, e, d), (vn, ve, vd), received_s), self.fix
        if last is not None:
            dt_s = fix.t_s - last.t_s
            if -1 < dt_s <= 0:
                return  # repeated, or overtaken on the way
            pairs = zip(last.ned_m, last.v_mps, fix.v_mps, strict=True)
            jump_m = math.dist(
                fix.ned_m, [at + dt_s * (before + now) / 2 for at, before, now in pairs]
            )
            if dt_s < 0:
                self._fault("the autopilot restarted")
            elif dt_s > STALE_S + 1e-3:
                self._fault(f"no position came for {dt_s:.1f} s")
            elif jump_m > _JUMP_M + dt_s:
                self._fault(f"the position jumped by {jump_m:.1f} m")
        self.fix, self.fixes = fix, self.fixes + 1

    def _fault(self, text: str) -> None:
        self.position_fault = self.position_fault or text
