"""To be deleted."""

from il_fly.model.history import strangers

__all__ = ["strangers"]
