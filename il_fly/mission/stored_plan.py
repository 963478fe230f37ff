"""Moved."""

from il_fly.mission.plan import PlanSection, StoredFence

__all__ = ["PlanSection", "StoredFence"]
