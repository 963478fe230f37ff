"""Until its users have moved."""

from il_fly.flight.pilot import BLIND_S

__all__ = ["BLIND_S"]
