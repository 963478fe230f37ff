"""Each autopilot's way of doing things. Nothing outside this package asks which it is."""

from il_fly.errors import VehicleError
from il_fly.flight.ardupilot import ArduCopter
from il_fly.flight.autopilot import Autopilot
from il_fly.flight.link.vehicle import Vehicle
from il_fly.flight.px4 import Px4

__all__ = ["Autopilot", "autopilot_of", "name_of"]

_KINDS: dict[int, type[Autopilot]] = {Px4.number: Px4, ArduCopter.number: ArduCopter}


def name_of(number: int) -> str:
    """The name of a heartbeat's MAV_AUTOPILOT."""
    return _KINDS[number].name if number in _KINDS else f"MAV_AUTOPILOT {number}"


def autopilot_of(vehicle: Vehicle) -> Autopilot:
    """The autopilot that the heartbeat names."""
    number = vehicle.telemetry.newest["HEARTBEAT"]["autopilot"]
    if number not in _KINDS:
        raise VehicleError(f"The autopilot ({name_of(number)}) is neither PX4 nor ArduPilot.")
    return _KINDS[number](vehicle)
