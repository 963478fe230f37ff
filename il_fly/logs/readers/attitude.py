"""Roll, pitch and yaw, as MAVLink's ATTITUDE has them: body front-right-down in north-east-down."""

import numpy as np

from il_fly.arrays import Floats, interp_rows

_STALE_S = 0.75  # a lean measured further off in time than this says little; 1 Hz is still enough


def euler_rad(quaternions: Floats) -> Floats:
    """Rows of roll, pitch and yaw, from rows of w, x, y, z."""
    w, x, y, z = quaternions.astype(float).T
    roll = np.arctan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y))
    pitch = np.arcsin(np.clip(2 * (w * y - z * x), -1, 1))
    yaw = np.arctan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))
    return np.column_stack([roll, pitch, yaw])


def attitude_at(t_s: Floats, rows: Floats) -> Floats | None:
    """The angles at these times, from ordered rows of time and angles. NaN where none is near."""
    if len(t_s) == 0 or not rows[:, 1:3].any():  # a source that knows no attitude sends zeros
        return None
    known_s = rows[:, 0]
    angles = interp_rows(t_s, known_s, np.unwrap(rows[:, 1:], axis=0))
    angles = (angles + np.pi) % (2 * np.pi) - np.pi
    after = known_s.searchsorted(t_s)
    apart_s = [np.abs(known_s.take(after + side, mode="clip") - t_s) for side in (-1, 0)]
    angles[np.minimum(*apart_s) > _STALE_S] = np.nan
    return angles if np.isfinite(angles).any() else None
