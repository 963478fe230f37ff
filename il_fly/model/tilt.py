"""To be deleted."""

from il_fly.model.terms import held_tilt_deg

__all__ = ["held_tilt_deg"]
