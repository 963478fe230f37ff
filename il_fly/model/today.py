"""To be deleted."""

from il_fly.model.model import today

__all__ = ["today"]
