"""Until its users have moved."""

from il_fly.planning.replanner import Advice
from il_fly.planning.replanner import Replanner as Adapter

__all__ = ["Adapter", "Advice"]
