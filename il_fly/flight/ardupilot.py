"""ArduCopter: Guided, arm, take off, and no setpoint until the climb is over."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import ClassVar

import numpy as np

from il_fly.autopilots import ARDUCOPTER, Reaction
from il_fly.flight.autopilot import LOCAL_STREAMS_HZ, STILL, STREAMS_HZ, Autopilot, FenceSettings
from il_fly.flight.events import Check
from il_fly.flight.frame import Frame
from il_fly.flight.link.connection import plain
from il_fly.guidance.laws import Gains
from il_fly.mavlink_codes import (
    SUM_MONITOR,
    Command,
    CopterMode,
    MessageId,
    Sensor,
    copter_pack_parameter,
)
from il_fly.model.pack import cells_of

_TAKEOFF_M, _LEVELLED_MPS = 3.0, 0.3  # clear of the ground effect; and slow enough to take over
_STILLS = 5  # some may be lost
_RESTING_VOLTAGE = 64  # a bit of BATT_OPTIONS
_HEIGHT, _REACH, _STORED, _FLOOR = 1, 2, 4, 8  # the bits of FENCE_TYPE
_AVOIDS_FENCE, _ANY_INCLUSION = 1, 2  # a bit of AVOID_ENABLE, and one of FENCE_OPTIONS
_LEAST_JERK_MPS3 = 2.5  # half the default, below which the default turns are not held
_EARLY_S = 0.25  # how much sooner to brake at the default jerk; this and the next two from trials
_FEEDBACK_SHARE = 0.6  # Guided's own position loop does the rest
_SHAPING_S = 0.1  # its jerk limit acts like this much more delay
_PERCENT = (0, 10, 20, 40, 60, 80, 100)
# A cell's resting voltage at those charges, roughly. At one voltage Li-ion holds more than LiPo.
_LIPO_V = (3.30, 3.68, 3.74, 3.81, 3.88, 4.02, 4.20)
_LI_ION_V = (3.00, 3.35, 3.48, 3.65, 3.82, 4.00, 4.20)
_CELLS_FOR_ONE_MORE = 8  # an emptied pack of this many has the voltage of a full one with one fewer
_SAG_V = 0.25  # of a cell, in a hover
_UNCERTAIN_PERCENT = 15.0  # of a charge read off those curves
_NO_ORIGIN = (
    "an EKF origin, without which ArduCopter cannot take off. Set it after each boot: in Mission "
    "Planner, right-click the map and choose Set Home Here > Set EKF Origin Here; or send "
    "SET_GPS_GLOBAL_ORIGIN"
)


class ArduCopter(Autopilot):
    """ArduCopter."""

    firmware, name, modes, holding = ARDUCOPTER, "ArduPilot", CopterMode, "Guided"
    steered, landing = CopterMode.GUIDED, CopterMode.LAND
    resting = (CopterMode.LOITER, CopterMode.POSHOLD, CopterMode.BRAKE, CopterMode.GUIDED)
    streams_hz: ClassVar = STREAMS_HZ | {
        MessageId.EKF_STATUS_REPORT: 5.0,
        MessageId.HEARTBEAT: 10.0,
    }
    local_streams_hz = LOCAL_STREAMS_HZ
    parameter_names = (
        *("SIM_SPEEDUP", "MOT_BAT_VOLT_MAX", "BATT_OPTIONS", "BATT_LOW_VOLT", "BATT_LOW_MAH"),
        *("FENCE_ENABLE", "FENCE_AUTOENABLE", "FENCE_TYPE", "FENCE_OPTIONS", "FENCE_ALT_MIN"),
        *("AVOID_ENABLE", "FLTMODE_CH", "EK3_DRAG_BCOEF_X", "EK3_DRAG_MCOEF"),
    )

    def is_simulator(self, uid: int) -> bool:
        """Only its simulator has a speed."""
        return self.parameters.get("SIM_SPEEDUP", 0) != 0

    def capacity_mah(self, pack: int) -> float | None:
        """What it has been told that a pack holds."""
        return self.parameters.get(copter_pack_parameter(pack, "CAPACITY"))

    def sum_packs(self) -> set[int]:
        """The monitors of type "sum"."""
        kinds = {
            pack: self.parameters.get(copter_pack_parameter(pack, "MONITOR"))
            for pack in self._pack_ids()
        }
        return {pack for pack, kind in kinds.items() if kind == SUM_MONITOR}

    def overstated_percent(self, percent: float, voltage_v: float) -> float:
        """It counts from 100 % at boot, whatever the pack holds.

        Zero unless no lithium cell could hold that much at this voltage. Then LiPo's curve counts.
        """
        cells = round(self.parameters.get("MOT_BAT_VOLT_MAX", 0) / _LIPO_V[-1])
        # That parameter may have been set for another pack.
        if not 0 <= cells - cells_of(voltage_v) <= 1 + cells // _CELLS_FOR_ONE_MORE:
            cells = cells_of(voltage_v)
        sagging = self._telemetry.airborne and not self._sends_resting_voltage()
        cell_v = voltage_v / (self._mission.battery.cells or cells) + _SAG_V * sagging
        if not percent > np.interp(cell_v, _LI_ION_V, _PERCENT) + _UNCERTAIN_PERCENT:
            return 0.0
        return percent - float(np.interp(cell_v, _LIPO_V, _PERCENT))

    def _pack_parameters(self) -> list[str]:
        return [
            copter_pack_parameter(n, what)
            for n in self._pack_ids()
            for what in ("CAPACITY", "MONITOR")
        ]

    def _sends_resting_voltage(self) -> bool:
        return bool(int(self.parameters.get("BATT_OPTIONS", 0)) & _RESTING_VOLTAGE)

    def lacks(self) -> str | None:
        """With no GPS, nothing sets the origin by itself."""
        known = self._telemetry.placed or "GPS_GLOBAL_ORIGIN" in self._telemetry.newest
        return _NO_ORIGIN if self.local and not known else None

    def fence(self) -> FenceSettings:
        """A switch or a take-off can turn it on too. One that may be on is taken to be."""
        values = self.parameters
        switched = self._telemetry.sensors("enabled") & Sensor.FENCE
        if values.get("FENCE_ENABLE") == 0 and not (values.get("FENCE_AUTOENABLE") or switched):
            return FenceSettings(on=False)
        kinds = int(values.get("FENCE_TYPE", _HEIGHT | _REACH | _STORED))
        limits = {_HEIGHT: "FENCE_ALT_MAX", _REACH: "FENCE_RADIUS", _FLOOR: "FENCE_ALT_MIN"}
        limits = {kind: name for kind, name in limits.items() if kinds & kind}
        avoids = int(values.get("AVOID_ENABLE", _AVOIDS_FENCE)) & _AVOIDS_FENCE
        return FenceSettings(
            on=bool(kinds & _STORED),
            height_m=values.get(limits.get(_HEIGHT, ""), math.inf),
            reach_m=values.get(limits.get(_REACH, ""), math.inf),
            floor_m=values.get(limits.get(_FLOOR, ""), -math.inf),
            margin_m=(self.read("fence_margin_m") or 0.0) * avoids,
            any_inclusion=bool(int(values.get("FENCE_OPTIONS", 0)) & _ANY_INCLUSION),
            unread=tuple(
                name
                for name in ("FENCE_ENABLE", "FENCE_TYPE", *limits.values())
                if name not in values
            ),
        )

    def return_height_m(self) -> float | None:
        """It stays under its own fence."""
        height_m, fence = self.read("return_height_m"), self.fence()
        most_m = fence.height_m - (self.read("fence_margin_m") or 0)
        return None if height_m is None else min(height_m, most_m)

    def failsafe_checks(self) -> Iterator[Check]:
        """What its failsafes do, and how the pilot takes over."""
        values = self.parameters
        yield Check("ok", "Failsafe", "If il-fly stops, the vehicle hovers in Guided.")
        if self.local or self.ceiling_m < math.inf:
            yield self._position_check()
        reckons = values.get("EK3_DRAG_BCOEF_X") or values.get("EK3_DRAG_MCOEF")
        yield from self._ceiling_checks(
            ("dead reckoning",) if reckons else (),
            ("transmitter", "ground station", "battery", "empty battery"),
        )
        if values.get("FLTMODE_CH") == 0:
            yield self._takeover_check(None, "No mode switch is set (FLTMODE_CH)")
        else:
            yield self._takeover_check(
                "Use the mode switch, with the throttle stick at the middle."
            )
        yield self._battery_check()
        if self._action("transmitter") is Reaction.NOTHING:
            yield Check("warn", "Transmitter", "Losing it does nothing (FS_THR_ENABLE).")
        if (jerk_mps3 := self.read("guided_jerk_mps3")) is None:
            names = ", ".join(ARDUCOPTER.names("guided_jerk_mps3"))
            text = f"None of {names} could be read. Turns may be overshot if its limit of jerk is"
            yield Check("warn", "Turns", f"{text} below the default.")
        elif jerk_mps3 < _LEAST_JERK_MPS3:
            text = f"Guided allows only {jerk_mps3:g} m/s³ of jerk, so lower speed.accel_mps2."
            yield Check("warn", "Turns", text)
        if self._sends_resting_voltage():
            text = "It is sent without its sag (BATT_OPTIONS), which overstates power."
            yield Check("warn", "Voltage", text)

    def _position_check(self) -> Check:
        if (action := self._action("position")) is Reaction.LAND:
            return Check("ok", "Position", "If it is lost, the vehicle lands (FS_EKF_ACTION).")
        does = {
            Reaction.ALTITUDE: "the throttle stick takes over as it stands, and may climb",
            Reaction.NOTHING: "the vehicle only warns",
        }.get(action or Reaction.LAND, "what the vehicle does could not be read")
        return Check("warn", "Position", f"If it is lost, {does}. FS_EKF_ACTION 1 lands.")

    def _battery_check(self) -> Check:
        values, action = self.parameters, self._action("battery")
        if action is None:
            return Check("warn", "Low battery", "BATT_FS_LOW_ACT could not be read.")
        if action is Reaction.NOTHING:
            return Check("warn", "Low battery", "ArduPilot itself only warns (BATT_FS_LOW_ACT).")

        units = {"BATT_LOW_VOLT": "V", "BATT_LOW_MAH": "mAh"}
        levels = " or ".join(f"{values[n]:g} {unit}" for n, unit in units.items() if values.get(n))
        if not levels:
            text = "BATT_FS_LOW_ACT needs a level in BATT_LOW_VOLT or BATT_LOW_MAH, and has none."
            return Check("warn", "Low battery", text)
        text = f"Below {levels}, ArduPilot takes over and {action.value} (BATT_FS_LOW_ACT)."
        return Check("warn" if action is Reaction.FALL else "ok", "Low battery", text)

    def gains(self, gains: Gains, link_s: float) -> Gains:
        """Guided limits jerk and holds a position target of its own. Full feedback on top of
        that swings ever wider after a tight turn."""
        gains, usual_mps3 = super().gains(gains, link_s), ARDUCOPTER.value("guided_jerk_mps3")
        jerk_mps3 = self.read("guided_jerk_mps3") or usual_mps3  # the checklist warns if unread
        return replace(
            gains,
            feedback_share=_FEEDBACK_SHARE,
            early_s=_EARLY_S * max(usual_mps3 / jerk_mps3, 1.0),
            delay_s=gains.delay_s + _SHAPING_S,
            jerk_mps3=jerk_mps3,
        )

    async def take_off(self, frame: Frame, route_m: float) -> None:
        """The height is above home, which arming sets to where the vehicle stands."""
        await self._arm(self.steered)
        request = plain(Command.TAKEOFF, 0, 0, 0, 0, 0, 0, min(_TAKEOFF_M, route_m))
        # A repeat of a take-off whose answer was lost is refused, since it has begun.
        if not await self._vehicle.order(
            request, lambda: self._telemetry.airborne, self._check_cleared
        ):
            await self._give_up_take_off()

    def climbed(self, height_m: float, up_mps: float, route_m: float) -> bool:
        """Once it has levelled off, since any setpoint cancels the take-off."""
        aim_m = min(_TAKEOFF_M, route_m)
        return height_m > max(aim_m - 1, aim_m / 2) and abs(up_mps) < _LEVELLED_MPS

    async def hold(self, yaw_rad: float) -> bool:
        """Zero velocity in Guided. Loiter would take its climb rate from the throttle stick."""
        for _ in range(_STILLS):
            self._vehicle.setpoint(STILL, STILL, yaw_rad)
            if not await self._vehicle.report():
                return False
        return self._telemetry.mode == self.steered

    def max_tilt_deg(self) -> float | None:
        return min(filter(None, map(self.read, ("tilt_deg", "guided_tilt_deg"))), default=None)

    def _mode_values(self, mode: int) -> tuple[int, int]:
        return mode, 0
