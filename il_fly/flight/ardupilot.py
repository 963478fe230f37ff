"""ArduCopter: Guided, arm, take off, and no setpoint until the climb is over."""

from dataclasses import replace
from typing import ClassVar

from il_fly.flight import charge
from il_fly.flight.autopilot import STILL, STREAMS_HZ, Autopilot
from il_fly.flight.events import Check
from il_fly.flight.link.commands import plain
from il_fly.guidance.laws import Gains
from il_fly.mavlink_codes import SUM_MONITOR, Command, CopterMode, MessageId, copter_pack_parameter

_TAKEOFF_M, _LEVELLED_MPS = 3.0, 0.3
_STILLS = 5  # some may be lost
_RESTING_VOLTAGE = 64  # a bit of BATT_OPTIONS
_CELL_V = 4.2
_CELLS_FOR_ONE_MORE = 8  # an emptied pack of this many has the voltage of a full one with one fewer
_BATTERY_ACTIONS = {
    1: "lands",
    2: "returns",
    3: "returns",
    4: "returns or lands",
    5: "STOPS ITS MOTORS",
    6: "flies its landing sequence",
    7: "brakes or lands",
}
_TERMINATE = 5
_JERK_NAMES = ("PSC_JERK_XY", "PSC_JERK_NE")  # the second from 4.7
_USUAL_JERK_MPS3, _LEAST_JERK_MPS3 = 5.0, 2.5
_EARLY_S = 0.25  # how much sooner to brake at the usual jerk
_FEEDBACK_SHARE = 0.6  # Guided's own position loop does the rest
_SHAPING_S = 0.1  # its jerk limit acts like this much more delay


class ArduCopter(Autopilot):
    """ArduCopter."""

    name, number, modes, holding, round_earth = "ArduPilot", 3, CopterMode, "Guided", False
    steered, landing = CopterMode.GUIDED, CopterMode.LAND
    resting = (CopterMode.LOITER, CopterMode.POSHOLD, CopterMode.BRAKE, CopterMode.GUIDED)
    timeout_parameter, default_timeout_s = "GUID_TIMEOUT", 3.0
    streams_hz: ClassVar = STREAMS_HZ | {
        MessageId.EKF_STATUS_REPORT: 5.0,
        MessageId.HEARTBEAT: 10.0,
    }
    parameter_names = (
        *("FS_THR_ENABLE", "SIM_SPEEDUP", "MOT_BAT_VOLT_MAX", "BATT_OPTIONS"),
        *("BATT_FS_LOW_ACT", "BATT_LOW_VOLT", "BATT_LOW_MAH"),
        *("ANGLE_MAX", "ATC_ANGLE_MAX", "PSC_ANGLE_MAX", *_JERK_NAMES),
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
        """It counts from 100 % at boot, whatever the pack holds."""
        cells = round(self.parameters.get("MOT_BAT_VOLT_MAX", 0) / _CELL_V)
        # That parameter may have been set for another pack.
        unseen = cells - charge.cells_of(voltage_v)
        told = cells if 0 <= unseen <= 1 + cells // _CELLS_FOR_ONE_MORE else None
        sagging = self._telemetry.airborne and not self._sends_resting_voltage()
        return charge.overstated_percent(percent, voltage_v, sagging, told)

    def _pack_parameters(self) -> list[str]:
        return [
            copter_pack_parameter(n, what)
            for n in self._pack_ids()
            for what in ("CAPACITY", "MONITOR")
        ]

    def _sends_resting_voltage(self) -> bool:
        return bool(int(self.parameters.get("BATT_OPTIONS", 0)) & _RESTING_VOLTAGE)

    def failsafe_checks(self, max_mps: float) -> list[Check]:
        """What its failsafes do, and how the pilot takes over."""
        how = "Use the mode switch, with the throttle stick at the middle."
        checks = [
            Check("ok", "Failsafe", "If il-fly stops, the vehicle hovers in Guided."),
            Check("ok", "Taking over", how),
            self._battery_check(),
        ]
        if self.parameters.get("FS_THR_ENABLE") == 0:
            checks.append(Check("warn", "Transmitter", "Losing it does nothing (FS_THR_ENABLE)."))
        if (jerk_mps3 := self._jerk_mps3()) < _LEAST_JERK_MPS3:
            text = f"Guided allows only {jerk_mps3:g} m/s³ of jerk, so lower speed.accel_mps2."
            checks.append(Check("warn", "Turns", text))
        if self._sends_resting_voltage():
            text = "It is sent without its sag (BATT_OPTIONS), which overstates power."
            checks.append(Check("warn", "Voltage", text))
        return checks

    def _battery_check(self) -> Check:
        values = self.parameters
        if "BATT_FS_LOW_ACT" not in values:
            return Check("warn", "Low battery", "BATT_FS_LOW_ACT could not be read.")
        if (action := int(values["BATT_FS_LOW_ACT"])) == 0:
            return Check("warn", "Low battery", "ArduPilot itself only warns (BATT_FS_LOW_ACT).")

        units = {"BATT_LOW_VOLT": "V", "BATT_LOW_MAH": "mAh"}
        levels = " or ".join(f"{values[n]:g} {unit}" for n, unit in units.items() if values.get(n))
        if not levels:
            text = "BATT_FS_LOW_ACT needs a level in BATT_LOW_VOLT or BATT_LOW_MAH, and has none."
            return Check("warn", "Low battery", text)
        does = _BATTERY_ACTIONS.get(action, f"takes action {action}")
        text = f"Below {levels}, ArduPilot takes over and {does} (BATT_FS_LOW_ACT)."
        return Check("warn" if action == _TERMINATE else "ok", "Low battery", text)

    def gains(self, gains: Gains, link_s: float) -> Gains:
        """Guided limits jerk and holds a position target of its own. Full feedback on top of
        that swings ever wider after a tight turn."""
        gains = super().gains(gains, link_s)
        return replace(
            gains,
            feedback_share=_FEEDBACK_SHARE,
            early_s=_EARLY_S * max(_USUAL_JERK_MPS3 / self._jerk_mps3(), 1.0),
            delay_s=gains.delay_s + _SHAPING_S,
            jerk_mps3=self._jerk_mps3(),
        )

    async def take_off(self, route_m: float) -> None:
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

    def _jerk_mps3(self) -> float:
        return next(filter(None, map(self.parameters.get, _JERK_NAMES)), _USUAL_JERK_MPS3)

    def max_tilt_deg(self) -> float | None:
        """ANGLE_MAX, in hundredths, became ATC_ANGLE_MAX in 4.7. Zero is no limit of its own."""
        per_degree = {"ANGLE_MAX": 100, "ATC_ANGLE_MAX": 1, "PSC_ANGLE_MAX": 1}
        limits_deg = (self.parameters.get(name, 0) / unit for name, unit in per_degree.items())
        return min((degrees for degrees in limits_deg if degrees > 0), default=None)

    def _mode_values(self, mode: int) -> tuple[int, int]:
        return mode, 0
