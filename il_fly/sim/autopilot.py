"""Modes, commands and failsafes, copied from what PX4 and ArduCopter do."""

import math
from abc import ABC, abstractmethod
from typing import ClassVar

from il_fly.arrays import Vector
from il_fly.autopilots import ARDUCOPTER, PX4, Firmware
from il_fly.mavlink_codes import Command, CopterMode, Px4Mode, Result, copter_pack_parameter
from il_fly.sim.aircraft import STILL, SimAircraft

Setpoint = tuple[Vector, Vector]
"""Velocity and acceleration."""
_CLIMB_MPS, _DESCENT_MPS, _CRUISE_MPS = (PX4.value(f"{x}_mps") for x in ("up", "down", "cruise"))
_UNFLOWN_S, _LANDED_S = 10.0, 2.0  # until it disarms itself: COM_DISARM_PRFLT and COM_DISARM_LAND
_USUAL_TAKEOFF_M, _ARRIVED_M = 2.5, 0.8  # PX4's MIS_TAKEOFF_ALT and NAV_MC_ALT_RAD
_OWN_CLIMB_MPS, _BRAKING_MPS2 = PX4.value("lift_off_mps"), PX4.value("accel_mps2")
_SPOOL_UP_S = 3.0  # from arming to the first lift; the trials show 3 to 5 s
_LEVELLING_M = 0.5  # below the top of a take-off, where ArduCopter has slowed


class SimAutopilot(ABC):
    """What the two have in common."""

    firmware: ClassVar[Firmware]
    settling_s: ClassVar[float]
    """What the ramps of a landing add to it in the trials, here spent before the descent."""
    boot_s: float
    """How long until there is a position."""
    rates_hz: ClassVar[dict[str, float]]
    defaults: ClassVar[dict[str, float]]
    steered: ClassVar[int]
    manual: ClassVar[int]
    holding: ClassVar[int]
    returning: ClassVar[int]
    landing: ClassVar[int]
    first_mode: ClassVar[int]

    def __init__(self, aircraft: SimAircraft) -> None:
        self.aircraft, self.parameters = aircraft, dict(self.defaults)
        self.mode = self.intended = self.first_mode
        self.armed = False
        self.placed = True
        """Whether it has a global position."""
        self.landing_mps = _DESCENT_MPS
        self.t_s = 0.0
        self.setpoint: Setpoint = (STILL, STILL)
        self.setpoint_s = -math.inf
        self._takeoff_m: float | None = None
        self._held_m: list[float] | None = None
        self._grounded_s, self._flown, self._selected_s = 0.0, False, -math.inf
        self._slow_below_m = self.firmware.value("slow_below_m")
        self._touchdown_mps = self.firmware.value("touchdown_mps")

    @property
    def awaits_setpoints(self) -> bool:
        """Whether it is meant to be steered, or is taking off for that."""
        return self.intended == self.steered or self._takeoff_m is not None

    @property
    @abstractmethod
    def handover_is_near(self) -> bool:
        """Whether a take-off has come to where a client takes control."""

    def select(self, mode: int) -> None:
        """Change mode, as a command or the pilot's switch does."""
        self.mode = self.intended = mode
        self._selected_s = self.t_s
        self._takeoff_m = self._held_m = None

    def receive(self, setpoint: Setpoint) -> None:
        """Take an offboard setpoint."""
        self.setpoint, self.setpoint_s = setpoint, self.t_s

    def command(self, command: int, values: list[float], ground_amsl_m: float) -> Result:
        """Obey a command, given its seven parameters."""
        if command == Command.ARM:
            if not (self._can_run(self.mode) if values[0] else self.aircraft.landed):
                return Result.DENIED
            self.armed, self._grounded_s, self._flown = bool(values[0]), 0.0, False
            return Result.ACCEPTED
        if command == Command.LAND:
            self.select(self.landing)
            return Result.ACCEPTED
        if command == Command.SET_MODE:
            return self._set_mode(int(values[1]), int(values[2]) if math.isfinite(values[2]) else 0)
        if command == Command.TAKEOFF:
            return self._take_off(values[6], ground_amsl_m)
        return Result.UNSUPPORTED

    def step(self, dt_s: float) -> None:
        """Fly for `dt_s`."""
        self.t_s += dt_s
        wish = self._wish(dt_s)
        spooling = self.aircraft.landed and self._grounded_s < _SPOOL_UP_S
        self.aircraft.step(self.armed, *((STILL, STILL) if spooling else wish), dt_s)
        self._flown |= not self.aircraft.landed
        self._grounded_s = self._grounded_s + dt_s if self.aircraft.landed else 0.0
        if self._grounded_s > (_LANDED_S if self._flown else _UNFLOWN_S):
            self.armed = False

    @abstractmethod
    def pack_parameter(self, pack: int, what: str) -> str:
        """The name of one of a pack's parameters."""

    @abstractmethod
    def _set_mode(self, main: int, sub: int) -> Result: ...

    @abstractmethod
    def _take_off(self, altitude_m: float, ground_amsl_m: float) -> Result: ...

    @abstractmethod
    def _wish(self, dt_s: float) -> Setpoint: ...

    def _can_run(self, mode: int) -> bool:
        return self.placed

    def _own_flying(self) -> Setpoint:
        """The autopilot's own modes: stop and hold, climb, return or land."""
        ned_m, v_mps = self.aircraft.body.ned_m, self.aircraft.body.v_mps
        if self._held_m is None:
            ahead_s = math.hypot(*v_mps) / (2 * _BRAKING_MPS2)
            self._held_m = [at + ahead_s * v for at, v in zip(ned_m, v_mps, strict=True)]
        if self.mode == self.returning:
            self._held_m[:2] = 0.0, 0.0
        north, east, down = (to - at for to, at in zip(self._held_m, ned_m, strict=True))
        if self._takeoff_m is not None:
            down = -self._takeoff_m - ned_m[2]
        if self.mode == self.landing or (
            self.mode == self.returning and math.hypot(north, east) < 1
        ):
            high = -ned_m[2] > self._slow_below_m
            down = min(self.landing_mps, _DESCENT_MPS if high else self._touchdown_mps)
            down *= self.t_s > self._selected_s + self.settling_s
        slow = max(math.hypot(north, east) / _CRUISE_MPS, 1.0)
        return (north / slow, east / slow, min(max(down, -_OWN_CLIMB_MPS), _DESCENT_MPS)), STILL

    def _limited(self, v_mps: Vector, most_mps: float) -> Vector:
        """A velocity is clipped without a word. WPNAV_SPEED is no such limit."""
        over = max(math.hypot(v_mps[0], v_mps[1]) / most_mps, 1.0)
        return v_mps[0] / over, v_mps[1] / over, min(max(v_mps[2], -_CLIMB_MPS), _DESCENT_MPS)


class SimPx4(SimAutopilot):
    """Offboard falls back to Position without a fresh setpoint, and resumes by itself."""

    firmware, boot_s, settling_s = PX4, 2.0, 4.0
    rates_hz: ClassVar = {
        **{"LOCAL_POSITION_NED": 30, "GLOBAL_POSITION_INT": 10, "BATTERY_STATUS": 0.5},
        **{"SYS_STATUS": 1, "EXTENDED_SYS_STATE": 5, "ESTIMATOR_STATUS": 1, "ATTITUDE": 2},
        **{"HOME_POSITION": 0.5, "CURRENT_MODE": 0.5, "GPS_RAW_INT": 1},
    }
    defaults: ClassVar = {
        **{"COM_OBL_RC_ACT": 0, "COM_OF_LOSS_T": 1.0, "COM_RC_OVERRIDE": 1},
        **{"COM_LOW_BAT_ACT": 0, "MPC_XY_VEL_MAX": 20.0, "MPC_TILTMAX_AIR": 45.0},
        **{"GF_ACTION": 2, "GF_MAX_HOR_DIST": 0.0, "GF_MAX_VER_DIST": 0.0},
        **{"NAV_RCL_ACT": 2, "NAV_DLL_ACT": 0, "RTL_RETURN_ALT": 30.0},
    }
    steered, manual, first_mode = Px4Mode.OFFBOARD, Px4Mode.POSITION, Px4Mode.HOLD
    returning, landing, holding = Px4Mode.RETURN, Px4Mode.LAND, Px4Mode.HOLD

    @property
    def handover_is_near(self) -> bool:
        """All through the climb, since it ends in Hold."""
        return self.mode == Px4Mode.TAKEOFF

    @property
    def _fresh(self) -> bool:
        return self.t_s - self.setpoint_s < self.parameters["COM_OF_LOSS_T"]

    def pack_parameter(self, pack: int, what: str) -> str:
        """The name of one of a pack's parameters."""
        return f"BAT{pack + 1}_{what}"

    def _set_mode(self, main: int, sub: int) -> Result:
        mode = main << 16 | sub << 24
        if mode not in list(Px4Mode):
            return Result.DENIED
        if self.armed and not self._can_run(mode):
            return Result.TEMPORARILY_REJECTED
        self.select(mode)
        return Result.ACCEPTED

    def _can_run(self, mode: int) -> bool:
        if mode == self.steered:
            return self._fresh
        return self.placed or mode not in (Px4Mode.HOLD, Px4Mode.RETURN, Px4Mode.MISSION)

    def _take_off(self, altitude_m: float, ground_amsl_m: float) -> Result:
        self.select(Px4Mode.TAKEOFF)
        given = math.isfinite(altitude_m)
        self._takeoff_m = altitude_m - ground_amsl_m if given else _USUAL_TAKEOFF_M
        return Result.ACCEPTED

    def _wish(self, dt_s: float) -> Setpoint:
        if self.intended == self.steered and self.armed:
            modes = {3: self.returning, 4: self.landing, 5: self.holding}
            fallback = modes.get(int(self.parameters["COM_OBL_RC_ACT"]), self.manual)
            self.mode = next(filter(self._can_run, (self.steered, fallback)), self.landing)
        if self.mode == self.steered:
            self._held_m = None
            return self._limited(
                self.setpoint[0], self.parameters["MPC_XY_VEL_MAX"]
            ), self.setpoint[1]
        if (
            self.mode == Px4Mode.TAKEOFF
            and -self.aircraft.body.ned_m[2] > (self._takeoff_m or 0) - _ARRIVED_M
        ):
            self.mode = self.intended = Px4Mode.HOLD
        return self._own_flying()


class SimArduCopter(SimAutopilot):
    """Silent until asked, slow to start, and it shapes each setpoint before following it."""

    firmware, boot_s, settling_s = ARDUCOPTER, 41.0, 1.5
    rates_hz: ClassVar = {}
    defaults: ClassVar = {
        "GUID_TIMEOUT": 3.0,
        "FS_THR_ENABLE": 1,
        "WPNAV_SPEED": 1000.0,
        "ANGLE_MAX": 4500,
        "BATT_OPTIONS": 0,
        "BATT_FS_LOW_ACT": 0,
        "BATT_LOW_VOLT": 14.0,
        **{"PSC_JERK_XY": 5.0, "RTL_ALT": 1500, "FS_EKF_ACTION": 1, "FS_GCS_ENABLE": 0},
        **{"FENCE_ENABLE": 0, "FENCE_TYPE": 7, "FENCE_ACTION": 1, "FENCE_MARGIN": 2.0},
        **{"FENCE_ALT_MAX": 100.0, "FENCE_RADIUS": 300.0, "BATT_FS_CRT_ACT": 0},
    }
    steered, manual, first_mode = CopterMode.GUIDED, CopterMode.POSHOLD, CopterMode.STABILIZE
    returning, landing, holding = CopterMode.RTL, CopterMode.LAND, CopterMode.BRAKE
    _ACCEL_MPS2, _JERK_MPS3, _GAIN_PER_S = 2.5, 5.0, 2.0

    def __init__(self, aircraft: SimAircraft) -> None:
        super().__init__(aircraft)
        self._shaped: tuple[complex, complex, complex] | None = None
        """Position, velocity and acceleration, with east as the imaginary part."""

    @property
    def handover_is_near(self) -> bool:
        """As it levels off."""
        return -self.aircraft.body.ned_m[2] > (self._takeoff_m or math.inf) - _LEVELLING_M

    def receive(self, setpoint: Setpoint) -> None:
        """Outside Guided a setpoint is dropped; inside, it cancels a take-off."""
        if self.mode == self.steered:
            super().receive(setpoint)
            self._takeoff_m = None

    def pack_parameter(self, pack: int, what: str) -> str:
        """The name of one of a pack's parameters."""
        return copter_pack_parameter(pack, what)

    def _set_mode(self, main: int, sub: int) -> Result:
        if main not in list(CopterMode):
            return Result.FAILED
        self.select(main)
        self.setpoint_s = -math.inf
        return Result.ACCEPTED

    def _take_off(self, altitude_m: float, ground_amsl_m: float) -> Result:
        if not (
            self.armed and self.mode == self.steered and self.aircraft.landed and altitude_m > 0
        ):
            return Result.FAILED
        self._takeoff_m, self.setpoint_s = altitude_m, -math.inf
        return Result.ACCEPTED

    def _wish(self, dt_s: float) -> Setpoint:
        body = self.aircraft.body
        if self.mode != self.steered or self.setpoint_s == -math.inf:
            self._shaped = None
            (north, east, down), _ = self._own_flying()
            # Loiter takes its climb rate from the throttle stick, which is down.
            return (north, east, _DESCENT_MPS if self.mode == CopterMode.LOITER else down), STILL
        if self.aircraft.landed:
            return STILL, STILL
        timed_out = self.t_s - self.setpoint_s > self.parameters["GUID_TIMEOUT"]
        v_mps, a_mps2 = (STILL, STILL) if timed_out else self.setpoint
        v_mps, here = self._limited(v_mps, math.inf), complex(*body.ned_m[:2])
        p, v, a = self._shaped or (here, complex(*body.v_mps[:2]), 0j)
        behind = complex(*v_mps[:2]) - v
        # No more acceleration than the jerk limit can take away again in time.
        most_mps2 = min(math.sqrt(2 * self._JERK_MPS3 * abs(behind)), self._ACCEL_MPS2)
        wish = _at_most(self._GAIN_PER_S * behind, most_mps2)
        a += _at_most(wish + complex(*a_mps2[:2]) - a, self._JERK_MPS3 * dt_s)
        v += a * dt_s
        self._shaped = (p + v * dt_s, v, a)
        v += p - here
        return (v.real, v.imag, v_mps[2]), (a.real, a.imag, 0.0)


def _at_most(vector: complex, size: float) -> complex:
    return vector if abs(vector) <= size else vector * size / abs(vector)
