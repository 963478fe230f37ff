"""Moved."""

from il_fly.mission.plan import not_done

__all__ = ["not_done"]
