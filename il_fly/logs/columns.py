"""The columns of `lap_001.csv`."""

POSITION = ("north_m", "east_m", "down_m")
VELOCITY = ("vn_mps", "ve_mps", "vd_mps")
NEEDED = ("t_s", *POSITION, *VELOCITY, "voltage_v", "current_a")
BATTERY_AGE = "battery_age_s"
COMMANDS = ("v_star_mps", "plan_mps", "cmd_vn_mps", "cmd_ve_mps", "cmd_an_mps2", "cmd_ae_mps2")
"""In the order of `laps.track.Commands`."""
LINE = ("line_north_m", "line_east_m")
"""Where on its line the vehicle should have been."""
ATTITUDE = ("roll_rad", "pitch_rad", "yaw_rad")
"""As in MAVLink's ATTITUDE. Optional."""
WRITTEN = (
    *NEEDED,
    BATTERY_AGE,
    "battery_percent",
    "l_m",
    "cross_track_m",
    "wall_m",
    *COMMANDS,
    "pace_mps",
    "cmd_vd_mps",
    "cmd_yaw_rad",
    *LINE,
    *ATTITUDE,
)
"""What `run` writes."""
REST = tuple(
    name for name in WRITTEN if name not in (*NEEDED, BATTERY_AGE, *COMMANDS, *LINE, *ATTITUDE)
)
"""What `run` writes for its reader's sake, and learning does not need."""
