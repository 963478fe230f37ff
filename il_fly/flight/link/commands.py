"""Until its users have moved."""

from il_fly.flight.link.connection import Request, placed, plain

__all__ = ["Request", "placed", "plain"]
