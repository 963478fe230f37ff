"""To be deleted."""

from il_fly.model.days import level_steps

__all__ = ["level_steps"]
