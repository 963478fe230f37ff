"""Between the autopilot's local frame and the mission's, and the ceiling on every setpoint."""

import math

import numpy as np

from il_fly.arrays import Vector
from il_fly.errors import VehicleError
from il_fly.flight.link.positions import Fix
from il_fly.flight.link.vehicle import Vehicle
from il_fly.mission.model import Mission
from il_fly.route.geodesy import Origin, autopilot_origin, from_autopilot, to_local

_RENEW_M = 200.0  # over this distance the two frames differ from linear by a few millimetres
_STOPPING_S = 1.0  # a climb goes on for about this long after the autopilot ends it
_LAG_S = 0.5  # of a velocity loop: an acceleration setpoint adds this long of itself
NO_GPS = "To fly by a local position alone, set path.frame: local."


class Frame:
    """Ties the frames together where the vehicle is now, at rest.

    A global mission is fixed on Earth, through one global and one local position. A local one
    shares the autopilot's north and east. Height 0 is the take-off point, unless the mission's
    heights are above sea level: then it is `path.takeoff_amsl_m`, wherever the vehicle stands.
    """

    def __init__(self, vehicle: Vehicle, mission: Mission, round_earth: bool) -> None:
        self._vehicle, self._path, self._round_earth = vehicle, mission.path, round_earth
        telemetry, fix, self.local = vehicle.telemetry, vehicle.fix, mission.path.frame == "local"
        world = telemetry.newest.get("GLOBAL_POSITION_INT", {})
        if not (telemetry.placed or self.local):
            raise VehicleError(f"The vehicle reports no global position. {NO_GPS}")
        if not world and telemetry.airborne:
            raise VehicleError("The vehicle is flying, and does not report how high. Land first.")
        late_s = min(max(world["time_boot_ms"] / 1e3 - fix.t_s, -1.0), 1.0) if world else 0.0
        north_m, east_m, down_m = (
            at + v * late_s for at, v in zip(fix.ned_m, fix.v_mps, strict=True)
        )
        height_m = world["relative_alt"] / 1e3 if telemetry.airborne else 0.0
        self.place: Origin = (world.get("lat", 0) / 1e7, world.get("lon", 0) / 1e7)
        self.origin: Origin = mission.path.origin or self.place
        self.takeoff_amsl_m: float = world.get("alt", 0) / 1e3 - height_m
        stored_m = mission.path.takeoff_amsl_m
        self.moved_up_m = 0.0 if stored_m is None or self.local else self.takeoff_amsl_m - stored_m
        """The take-off point, above the one that the mission was made for."""
        self.ground_m = self.moved_up_m if mission.datum == "sea" else 0.0
        """The take-off point's height in the mission's frame."""
        self._zero_down_m = down_m + height_m + self.ground_m
        self._ceiling_m, self._timeout_s = math.inf, 0.0
        self._anchor, self._image = (0.0, 0.0), (0.0, 0.0)
        self._matrix, self._turn_rad = (1.0, 0.0, 0.0, 1.0), 0.0
        if not self.local:
            self._local_origin = autopilot_origin(self.place, north_m, east_m, round_earth)
            self._renew(north_m, east_m)

    @property
    def path_keys(self) -> dict[str, object]:
        """What a first take-off settles of the mission's `path`, for later flights."""
        amsl_m = self._path.takeoff_amsl_m
        amsl_m = round(self.takeoff_amsl_m, 1) if amsl_m is None else amsl_m
        return {} if self.local else {"origin": self.origin, "takeoff_amsl_m": amsl_m}

    def keep_below(self, ceiling_m: float, timeout_s: float) -> None:
        """From now on no setpoint leads above this height, even if it is the last to be sent."""
        self._ceiling_m, self._timeout_s = ceiling_m, timeout_s
        self._vehicle.telemetry.positions.ceiling_down_m = self._zero_down_m - ceiling_m

    @property
    def room_m(self) -> float:
        """From the vehicle up to the ceiling."""
        return self._ceiling_m + self._vehicle.fix.ned_m[2] - self._zero_down_m

    def above_ground_m(self, fix: Fix) -> float:
        """Height above the take-off point."""
        return self._zero_down_m - fix.ned_m[2] - self.ground_m

    def to_mission(self, fix: Fix) -> tuple[Vector, Vector]:
        """Position and velocity in the mission's frame."""
        north_m, east_m, down_m = fix.ned_m
        if not self.local and math.dist((north_m, east_m), self._anchor) > _RENEW_M:
            self._renew(north_m, east_m)
        n, e = north_m - self._anchor[0], east_m - self._anchor[1]
        nn, ne, en, ee = self._matrix
        ned_m = (
            self._image[0] + nn * n + ne * e,
            self._image[1] + en * n + ee * e,
            down_m - self._zero_down_m,
        )
        return ned_m, _turned(fix.v_mps, self._turn_rad)

    def to_vehicle(
        self, v_mps: Vector, a_mps2: Vector, yaw_rad: float
    ) -> tuple[Vector, Vector, float]:
        """A setpoint in the autopilot's frame, with climb ≤ room / (timeout + stopping)."""
        least_down_mps = -self.room_m / (self._timeout_s + _STOPPING_S)
        if v_mps[2] + min(a_mps2[2], 0.0) * _LAG_S < least_down_mps:
            v_mps = (v_mps[0], v_mps[1], max(v_mps[2], least_down_mps))
            a_mps2 = (a_mps2[0], a_mps2[1], max(a_mps2[2], 0.0))
        return (
            _turned(v_mps, -self._turn_rad),
            _turned(a_mps2, -self._turn_rad),
            yaw_rad - self._turn_rad,
        )

    def _renew(self, north_m: float, east_m: float) -> None:
        """The exact mapping is too slow for every sample, so keep its tangent near the vehicle."""
        places = from_autopilot(
            north_m + np.array([0, 1, 0]),
            east_m + np.array([0, 0, 1]),
            *self._local_origin,
            self._round_earth,
        )
        (n, nn, ne), (e, en, ee) = (part.tolist() for part in to_local(*places, self.origin))
        self._anchor, self._image = (north_m, east_m), (n, e)
        self._matrix = (nn - n, ne - n, en - e, ee - e)
        self._turn_rad = math.atan2(en - e, nn - n)


def _turned(vector: Vector, angle_rad: float) -> Vector:
    cos, sin = math.cos(angle_rad), math.sin(angle_rad)
    return cos * vector[0] - sin * vector[1], sin * vector[0] + cos * vector[1], vector[2]
