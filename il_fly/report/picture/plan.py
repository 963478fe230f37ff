"""Moved."""


def draw_plan(mission, path):  # type: ignore[no-untyped-def]
    """Until `check` calls flight_png."""
    from il_fly.commands.check import _unpriced
    from il_fly.report.pictures import flight_png

    path.write_bytes(flight_png(_unpriced(mission, mission.itinerary)))
