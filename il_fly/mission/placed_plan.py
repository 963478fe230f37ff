"""Moved."""

from il_fly.mission.plan import PlacedPlan, find_points

__all__ = ["PlacedPlan", "find_points"]
