"""Whether the vehicle is fit to fly the mission."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from il_fly.errors import VehicleError
from il_fly.flight.events import Check
from il_fly.flight.frame import Frame
from il_fly.flight.link.streams import MIN_POSITION_HZ
from il_fly.flight.link.vehicle import Vehicle
from il_fly.flight.preflight.survey import Survey, locate, not_ready
from il_fly.flight.supported import Autopilot
from il_fly.mission.model import Mission
from il_fly.mission.runoff import RunOff
from il_fly.route.geodesy import apart_m, looks_swapped
from il_fly.units import accel_at_tilt_mps2

_GOOD_DELAY_S, _MAX_DELAY_S = 0.1, 0.4
_MIN_BATTERY_HZ, _GOOD_BATTERY_HZ = 0.3, 2.0
_MAX_REVERSALS_HZ = 3.0  # a link that reorders messages does so far more seldom
_HOVER_MPS, _HOVER_VERTICAL_MPS = 1.0, 0.3
_SPARE_PERCENT, _MOVED_M = 2.0, 5.0
_NO_CURRENT_A = -0.9
_GOOD_TIMEOUT_S = 1.0
_PLANE_STRETCH = 1.01  # more than a distance on the origin's plane differs from one on the Earth


@dataclass(frozen=True)
class Checklist:
    """`need` is the charge, in percent, for one lap and for all, if it is known."""

    vehicle: Vehicle
    autopilot: Autopilot
    found: Survey
    mission: Mission
    run_off: RunOff
    need: tuple[float, float] | None

    def checks(self) -> tuple[Check, ...]:
        """Every check, as things stand now."""
        return (
            *self._health(),
            *self._link(),
            *self._battery(),
            *self._start(),
            *self.autopilot.failsafe_checks(self.mission.speed.max_mps),
            *self._lean(),
            self._run_off(),
        )

    def _health(self) -> Iterator[Check]:
        telemetry, found = self.vehicle.telemetry, self.found
        kind = "multicopter" + (", simulated" if found.simulated else "")
        named = " ".join(filter(None, (self.autopilot.name, found.version, kind)))
        yield Check("ok", "Vehicle", f"{named}.")
        if waiting := ", ".join(not_ready(telemetry)):
            reasons = "".join(f" {text}." for text in telemetry.complaints)
            yield Check("fail", "Health", f"Not ready: {waiting}.{reasons}")
        else:
            yield Check("ok", "Health", "Sensors and position are good.")

    def _link(self) -> Iterator[Check]:
        found = self.found
        text = (
            f"Position comes at {found.position_hz:.0f} Hz and battery at "
            f"{found.battery_hz:.1f} Hz."
        )
        if found.position_hz < MIN_POSITION_HZ or found.battery_hz < _MIN_BATTERY_HZ:
            text += " At least 10 Hz and 0.5 Hz are needed: use a faster link."
            yield Check("fail", "Rates", text)
        elif found.battery_hz < _GOOD_BATTERY_HZ:
            yield Check("warn", "Rates", f"{text} Learning will take more laps.")
        else:
            yield Check("ok", "Rates", text)

        text = f"A round trip takes {1e3 * found.delay_s:.0f} ms."
        if found.delay_s > _MAX_DELAY_S:
            yield Check("fail", "Link", f"{text} The limit is {1e3 * _MAX_DELAY_S:.0f} ms.")
        elif found.delay_s > _GOOD_DELAY_S:
            yield Check("warn", "Link", f"{text} Guidance allows for it.")
        if found.reversals_hz > _MAX_REVERSALS_HZ:
            text = "Positions come on two clocks, so two vehicles seem to share one system id."
            yield Check("fail", "Link", f"{text} Give each its own.")
        if self.vehicle.position_age_s > _GOOD_TIMEOUT_S:
            yield Check("fail", "Link", "Positions have stopped coming.")

    def _battery(self) -> Iterator[Check]:
        packs, ids = self.vehicle.telemetry.packs, self.mission.battery.ids
        if packs.chosen:
            yield self._current()
            yield from self._charge()
        else:
            seen = ", ".join(str(number) for _, number in sorted(packs.newest)) or "none"
            wanted = f"battery.ids is {list(ids)}" if ids else "The autopilot reports no battery"
            yield Check("fail", "Current", f"{wanted}; packs heard: {seen}.")

    def _current(self) -> Check:
        packs = self.vehicle.telemetry.packs
        total, ids = packs.total(), " + ".join(str(number) for _, number in packs.chosen)
        text = f"Pack {ids}: {total.voltage_v:.1f} V"
        if self.mission.battery.source == "model":
            text += ". Power is modelled from the motion, not measured."
            return Check("warn", "Current", text)
        if not total.current_a > _NO_CURRENT_A:
            text += (
                ", but no current is reported, so there is no energy to learn from. Fit or "
                "calibrate a current sensor; for PX4's simulator, set battery.source: model."
            )
            return Check("fail", "Current", text)
        later = "" if total.current_a > 0 else " It will be checked again under load."
        return Check("ok", "Current", f"{text}, {total.current_a:.1f} A.{later}")

    def _charge(self) -> Iterator[Check]:
        packs, need = self.vehicle.telemetry.packs, self.need
        packs.doubt(self.autopilot.overstated_percent)
        percent, reserve = packs.total().percent, self.mission.battery.reserve_percent
        for key, over in packs.overstated_percent.items():
            pack = packs.newest[key]
            text = (
                f"Pack {key[1]} reports {pack.percent:.0f} %, but {pack.voltage_v:.1f} V means "
                f"about {pack.percent - over:.0f} %. il-fly goes by the voltage."
            )
            yield Check("warn", "Voltage", text)

        text = f"{percent:.0f} %, with a reserve of {reserve:g} %."
        if math.isnan(percent):
            text = "The vehicle reports none, so il-fly cannot keep a reserve."
            yield Check("warn", "Charge", text)
        elif percent - reserve < max(_SPARE_PERCENT, need[0] if need else 0):
            text += " That is too little for a lap: charge the battery."
            yield Check("fail", "Charge", text)
        elif need is None:
            yield Check("ok", "Charge", f"{text} Each lap starts only if it can be finished.")
        else:
            short = percent - reserve < need[1]
            text += f" The laps need about {need[1]:.0f} %{', so not all will be flown' * short}."
            yield Check("warn" if short else "ok", "Charge", text)

    def _start(self) -> Iterator[Check]:
        vehicle, path = self.vehicle, self.mission.path
        frame = locate(vehicle, self.autopilot, self.mission)
        ned_m, v_mps = frame.to_mission(vehicle.fix)[0], vehicle.telemetry.mean_v_mps
        start_m = self.mission.line.ned_m[0]
        # On the origin's plane, the far side of the Earth would seem near.
        round_m = apart_m(frame.place, frame.origin) - _PLANE_STRETCH * math.hypot(*start_m[:2]) - 1
        away_m = max(math.dist(ned_m[:2], start_m[:2]), round_m)

        if busy := self.autopilot.busy():
            text = f"The vehicle is {busy}. il-fly takes control only from a mode that holds still"
            yield Check("fail", "Start", f"{text}: select one, or land and disarm.")
        elif math.hypot(*v_mps) > _HOVER_MPS or (
            vehicle.telemetry.airborne and abs(v_mps[2]) > _HOVER_VERTICAL_MPS
        ):
            text = f"It is moving at {math.hypot(*v_mps):.1f} m/s. Land, or hover, first."
            yield Check("fail", "Start", text)
        elif away_m > path.approach_m:
            advice = "Check path.origin, or move closer."
            if looks_swapped(frame.origin, frame.place):
                advice = "In path.origin, latitude and longitude look swapped."
            text = f"The first point is {away_m:,.0f} m away, and path.approach_m allows"
            yield Check("fail", "Start", f"{text} {path.approach_m:g}. {advice}")
        else:
            hovering = vehicle.telemetry.airborne
            how = "It is hovering, and will be taken over" if hovering else "It will take off"
            text = f"{how}, go to {-start_m[2]:.0f} m, and fly {away_m:,.0f} m straight to the"
            yield Check("ok", "Start", f"{text} first point. It will land where it is now.")

        yield from self._ground_height(frame)

    def _ground_height(self, frame: Frame) -> Iterator[Check]:
        stored_m = self.mission.path.takeoff_amsl_m
        if stored_m is not None and abs(up_m := frame.takeoff_amsl_m - stored_m) > _MOVED_M:
            text = f"Take-off is {abs(up_m):.0f} m {'higher' if up_m > 0 else 'lower'} than the"
            yield Check(
                "warn", "Height", f"{text} mission's, and the route's heights move with it."
            )

    def _lean(self) -> Iterator[Check]:
        """A plan that brakes harder than the vehicle can would overshoot every stop."""
        lean_deg, accel_mps2 = self.autopilot.max_tilt_deg(), self.mission.speed.accel_mps2
        if lean_deg and accel_mps2 > (most_mps2 := accel_at_tilt_mps2(math.radians(lean_deg))):
            text = (
                f"The autopilot leans {lean_deg:g}° at most, which gives {most_mps2:.1f} m/s². "
                f"Lower speed.accel_mps2 from {accel_mps2:g}, or it may overshoot turns and stops."
            )
            yield Check("warn", "Lean", text)

    def _run_off(self) -> Check:
        autopilot, run_off = self.autopilot, self.run_off
        name = autopilot.timeout_parameter
        read = name in autopilot.parameters
        source = name if read else f"{name} could not be read, so this is its default"
        crossings = run_off.crossings()
        good = read and not crossings and autopilot.timeout_s <= _GOOD_TIMEOUT_S
        text = " ".join([run_off.sentence(source), *crossings])
        return Check("ok" if good else "warn", "Run-off", text)


def refuse_failures(checks: tuple[Check, ...]) -> None:
    """Raise if any check has failed."""
    if failures := [f"{check.name}: {check.text}" for check in checks if check.verdict == "fail"]:
        raise VehicleError("\n".join(["The flight was refused.", *failures]))
