"""Moved."""

from il_fly.mission.plan import CameraCommand, place_camera_commands

__all__ = ["CameraCommand", "place_camera_commands"]
