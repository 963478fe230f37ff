"""The old home of `PLACE`, until its user has moved."""

from il_fly.files.table import PLACE

__all__ = ["PLACE"]
