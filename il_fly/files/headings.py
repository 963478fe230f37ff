"""What people call the columns of a position."""

PLACE = {
    "north": ("north", "northing", "pn", "pos_n", "pos_north", "position_north", "n"),
    "east": ("east", "easting", "pe", "pos_e", "pos_east", "position_east", "e"),
    "down": ("down", "pd", "pos_d", "pos_down", "position_down", "d"),
    "lat": ("lat", "latitude", "gps_lat"),
    "lon": ("lon", "longitude", "lng", "long", "gps_lon"),
    "height": (
        *("height", "height_above_takeoff", "relative_alt", "rel_alt", "alt_rel"),
        *("relative_altitude", "rel_home_alt", "up", "h"),
    ),
    "amsl": (
        "amsl",
        "alt_amsl",
        "altitude_amsl",
        "alt_msl",
        "altitude_above_sea_level",
        "ele",
        "elevation",
    ),
    "alt": ("alt", "altitude"),
    "x": ("x", "pos_x", "position_x"),
    "y": ("y", "pos_y", "position_y"),
    "z": ("z", "pos_z", "position_z"),
}
