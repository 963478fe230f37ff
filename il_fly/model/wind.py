"""To be deleted."""

from il_fly.model.conditions import from_deg, parse_wind, wind_words

__all__ = ["from_deg", "parse_wind", "wind_words"]
