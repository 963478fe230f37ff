"""Until its users have moved."""

from il_fly.sim.noise import AttitudeSensor

__all__ = ["AttitudeSensor"]
