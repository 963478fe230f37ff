"""To be deleted."""

from il_fly.model.signals import GAIN

__all__ = ["GAIN"]
