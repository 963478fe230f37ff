"""To be deleted."""

from il_fly.model.aircraft import Performance, Z, curve_w, performance
from il_fly.model.fit import steady_readings

__all__ = ["Performance", "Z", "curve_w", "performance", "steady_readings"]
