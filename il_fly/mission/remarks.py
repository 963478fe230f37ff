"""Moved."""

from il_fly.mission.intent import duty_remarks, flown_m, plan_remarks, wait_s

__all__ = ["duty_remarks", "flown_m", "plan_remarks", "wait_s"]
