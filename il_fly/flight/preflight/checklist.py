"""Whether the vehicle is fit to fly the mission."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from il_fly.errors import ErrorKind, VehicleError
from il_fly.flight.autopilot import Autopilot
from il_fly.flight.events import Check
from il_fly.flight.frame import Frame
from il_fly.flight.link.vehicle import Vehicle
from il_fly.flight.link.watch import MIN_POSITION_HZ
from il_fly.flight.preflight.fence import VehicleFence
from il_fly.flight.preflight.survey import Survey, frame_hint, not_ready
from il_fly.mission.model import Mission
from il_fly.mission.runoff import RunOff
from il_fly.planning.whole import WholeFlight
from il_fly.route.airspace import place_words
from il_fly.route.geodesy import apart_m, looks_swapped
from il_fly.units import accel_at_tilt_mps2

_GOOD_DELAY_S, _MAX_DELAY_S = 0.1, 0.4  # the trials hold the tube at 0.3 s
_MIN_BATTERY_HZ, _GOOD_BATTERY_HZ = 0.3, 2.0  # PX4's unasked 0.5 Hz passes, with some loss
_MAX_REVERSALS_HZ = 3.0  # a link that reorders messages does so far more seldom
_HOVER_MPS, _HOVER_VERTICAL_MPS = 1.0, 0.3  # PX4's simulator wanders at 0.6 m/s in a hover
_SPARE_PERCENT = 2.0  # about what a take-off and a landing take
_MOVED_M = 5.0  # a GPS's height differs by less from day to day
_LOWEST_M = 0.3  # of the first point above the ground, below which no take-off ends
_NO_CURRENT_A = -0.9  # PX4 sends −1 A for unknown
_GOOD_TIMEOUT_S = 1.0  # PX4's default
_PLANE_STRETCH = 1.01  # more than a distance on the origin's plane differs from one on the Earth
_KINDS: dict[str, ErrorKind] = {
    "Airspace": "airspace",
    "Height": "airspace",
    "Charge": "battery",
    "Battery": "battery",
    "Wind": "wind",
    "Deadline": "deadline",
}


@dataclass(frozen=True)
class Checklist:
    """The lines about the vehicle. Those about the plan and its price are added to them."""

    vehicle: Vehicle
    autopilot: Autopilot
    found: Survey
    mission: Mission
    run_off: RunOff

    def fence(self, frame: Frame) -> VehicleFence:
        """The vehicle's own limits. Its `airspace` has the mission's too."""
        here_m, found = np.array(frame.to_mission(self.vehicle.fix)[0]), self.found
        parts = (self.autopilot, self.vehicle.telemetry, self.mission, frame, here_m)
        return VehicleFence(*parts, found.fence, found.rally or ())

    def checks(self, whole: WholeFlight) -> tuple[Check, ...]:
        """Every check, as things stand now."""
        fence = self.fence(frame := self.autopilot.locate())
        return (
            *self._health(),
            *self._link(),
            *self._battery(),
            *self._start(frame),
            *self._heights(frame),
            *fence.checks(whole),
            *self.autopilot.failsafe_checks(),
            *self._tilt(),
            self._run_off(fence),
        )

    def _health(self) -> Iterator[Check]:
        telemetry, found = self.vehicle.telemetry, self.found
        kind = "multicopter" + (", simulated" if found.simulated else "")
        named = " ".join(filter(None, (self.autopilot.name, found.version, kind)))
        yield Check("ok", "Vehicle", f"{named}.")
        if waiting := ", ".join(not_ready(telemetry, self.autopilot)):
            reasons = "".join(f" {text}." for text in telemetry.complaints)
            yield Check("fail", "Health", f"Not ready: {waiting}.{reasons}{frame_hint(telemetry)}")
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
        packs = self.vehicle.telemetry.packs
        packs.correct(self.autopilot.overstated_percent)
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
        elif percent - reserve < _SPARE_PERCENT:
            text += " That is too little for a lap: charge the battery."
            yield Check("fail", "Charge", text)
        else:
            yield Check("ok", "Charge", f"{text} Each lap starts only if it can be finished.")

    def _start(self, frame: Frame) -> Iterator[Check]:
        vehicle, path = self.vehicle, self.mission.path
        ned_m, v_mps = frame.to_mission(vehicle.fix)[0], vehicle.telemetry.mean_v_mps
        start_m = self.mission.line.ned_m[0]
        # On the origin's plane, the far side of the Earth would seem near.
        round_m = apart_m(frame.place, frame.origin) - _PLANE_STRETCH * math.hypot(*start_m[:2]) - 1
        away_m = max(math.dist(ned_m[:2], start_m[:2]), -math.inf if frame.local else round_m)
        if frame.local:
            facing_deg = math.degrees(vehicle.telemetry.heading_rad) % 360
            text = (
                f"In the route's frame it stands at {place_words(ned_m)}, and faces "
                f"{round(facing_deg) % 360}° from north. Check both: each boot may differ."
            )
            yield Check("warn", "Place", text)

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
            if frame.local:
                advice = "Check the autopilot's local origin, or move closer."
            elif looks_swapped(frame.origin, frame.place):
                advice = "In path.origin, latitude and longitude look swapped."
            text = f"The first point is {away_m:,.0f} m away, and path.approach_m allows"
            yield Check("fail", "Start", f"{text} {path.approach_m:g}. {advice}")
        else:
            hovering = vehicle.telemetry.airborne
            how = "It is hovering, and will be taken over" if hovering else "It will take off"
            up, away = (
                f"{round(m, int(m < 10)):,g} m" for m in (-start_m[2] - frame.ground_m, away_m)
            )
            text = f"{how}, go to {up}, and fly {away} {'' if path.detour else 'straight '}to the"
            yield Check("ok", "Start", f"{text} first point. It will land where it is now.")

    def _heights(self, frame: Frame) -> Iterator[Check]:
        up_m, datum = frame.moved_up_m, self.mission.datum
        moved = (
            f"Take-off is {abs(up_m):.0f} m {'higher' if up_m > 0 else 'lower'} than the mission's"
        )
        first_m = -self.mission.line.ned_m[0, 2] - frame.ground_m
        if datum == "sea" and first_m < _LOWEST_M:
            text = "Its heights are above sea level, so the first point is not above the ground."
            yield Check("fail", "Height", f"{moved}. {text}")
        elif abs(up_m) <= _MOVED_M:
            return
        elif datum == "sea":
            text = "The route keeps its heights above sea level, so it starts"
            yield Check("warn", "Height", f"{moved}. {text} {first_m:.0f} m above this ground.")
        elif datum == "mixed":
            text = (
                "Some of its heights are above sea level and some above take-off, so it holds only "
                "there. Take off there, or move the plan's home here and run init again."
            )
            yield Check("fail", "Height", f"{moved}. {text}")
        else:
            yield Check("warn", "Height", f"{moved}, and the route's heights move with it.")

    def _tilt(self) -> Iterator[Check]:
        """A plan that brakes harder than the vehicle can would overshoot every stop."""
        tilt_deg, accel_mps2 = self.autopilot.max_tilt_deg(), self.mission.speed.accel_mps2
        if tilt_deg and accel_mps2 > (most_mps2 := accel_at_tilt_mps2(math.radians(tilt_deg))):
            text = (
                f"The autopilot tilts {tilt_deg:g}° at most, which gives {most_mps2:.1f} m/s². "
                f"Lower speed.accel_mps2 from {accel_mps2:g}, or it may overshoot turns and stops."
            )
            yield Check("warn", "Tilt", text)

    def _run_off(self, fence: VehicleFence) -> Check:
        autopilot, run_off = self.autopilot, self.run_off
        name, read = (
            autopilot.firmware.name_of("timeout_s"),
            autopilot.read("timeout_s") is not None,
        )
        source = name if read else f"{name} could not be read, so this is its default"
        crossings = run_off.crossings(fence.airspace)
        good = read and not crossings and autopilot.timeout_s <= _GOOD_TIMEOUT_S
        text = " ".join([run_off.sentence(source), *crossings])
        return Check("ok" if good else "warn", "Run-off", text)


def refuse_failures(checks: tuple[Check, ...]) -> None:
    """Raise if any check has failed."""
    if failed := [check for check in checks if check.verdict == "fail"]:
        lines = (f"{check.name}: {check.text}" for check in failed)
        kind = next((_KINDS[check.name] for check in failed if check.name in _KINDS), None)
        raise VehicleError("\n".join(["The flight was refused.", *lines]), kind=kind)
