"""To be deleted."""

from il_fly.model.conditions import Wind
from il_fly.model.terms import Day

__all__ = ["Day", "Wind"]
