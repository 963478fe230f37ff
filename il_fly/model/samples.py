"""To be deleted."""

from il_fly.model.aircraft import USUAL_LAG_S
from il_fly.model.signals import readings

__all__ = ["USUAL_LAG_S", "readings"]
