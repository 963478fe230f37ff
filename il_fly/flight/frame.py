"""Between the autopilot's local frame and the mission's, which is fixed on Earth."""

import math

import numpy as np

from il_fly.arrays import Vector
from il_fly.flight.link.connection import Fields
from il_fly.flight.link.positions import Fix
from il_fly.route.geodesy import Origin, autopilot_origin, from_autopilot, to_local

_RENEW_M = 200.0  # over this distance the two frames differ from linear by a few millimetres


class Frame:
    """Ties the frames together from one global and one local position of a vehicle at rest."""

    def __init__(
        self, fix: Fix, world: Fields, origin: Origin | None, round_earth: bool, airborne: bool
    ) -> None:
        late_s = min(max(world["time_boot_ms"] / 1e3 - fix.t_s, -1.0), 1.0)
        north_m, east_m, down_m = (
            at + v * late_s for at, v in zip(fix.ned_m, fix.v_mps, strict=True)
        )
        height_m = world["relative_alt"] / 1e3 if airborne else 0.0
        self.place: Origin = (world["lat"] / 1e7, world["lon"] / 1e7)
        self.origin: Origin = origin or self.place
        self.takeoff_amsl_m: float = world["alt"] / 1e3 - height_m
        self._ground_down_m, self._round_earth = down_m + height_m, round_earth
        self._local_origin = autopilot_origin(self.place, north_m, east_m, round_earth)
        self._renew(north_m, east_m)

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

    def to_mission(self, fix: Fix) -> tuple[Vector, Vector]:
        """Position and velocity in the mission's frame."""
        north_m, east_m, down_m = fix.ned_m
        if math.dist((north_m, east_m), self._anchor) > _RENEW_M:
            self._renew(north_m, east_m)
        n, e = north_m - self._anchor[0], east_m - self._anchor[1]
        nn, ne, en, ee = self._matrix
        ned_m = (
            self._image[0] + nn * n + ne * e,
            self._image[1] + en * n + ee * e,
            down_m - self._ground_down_m,
        )
        return ned_m, _turned(fix.v_mps, self._turn_rad)

    def to_vehicle(
        self, v_mps: Vector, a_mps2: Vector, yaw_rad: float
    ) -> tuple[Vector, Vector, float]:
        """A setpoint in the autopilot's frame."""
        return (
            _turned(v_mps, -self._turn_rad),
            _turned(a_mps2, -self._turn_rad),
            yaw_rad - self._turn_rad,
        )


def _turned(vector: Vector, angle_rad: float) -> Vector:
    cos, sin = math.cos(angle_rad), math.sin(angle_rad)
    return cos * vector[0] - sin * vector[1], sin * vector[0] + cos * vector[1], vector[2]
