"""`export`: a mission that does the same job for less, for the autopilot to fly alone."""

from il_fly.commands.export.job import export
from il_fly.commands.export.outcome import Exported

__all__ = ["Exported", "export"]
