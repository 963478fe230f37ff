"""Tells a change of mode that we asked for from one that somebody else made."""

import math

from il_fly.flight.link.telemetry import Telemetry

_SHOWS_S = 0.5  # an accepted change is in the reports well within this


class ModeWatch:
    """Watches nothing until it is told what to expect."""

    def __init__(self, telemetry: Telemetry) -> None:
        self.names: dict[int, str] = {}
        """The autopilot's modes, as a ground station shows them."""
        self.armed: bool | None = None
        """True while the vehicle must stay armed; False once it may disarm and choose a mode."""
        self._telemetry = telemetry
        self._modes: tuple[int, ...] = ()
        self._due_s = math.inf

    @property
    def mode_name(self) -> str:
        """The present mode."""
        return self.names.get(self._telemetry.mode, f"mode {self._telemetry.mode}")

    def expect(self, mode: int) -> None:
        """From now on any other mode is a takeover, but for the present one until `mode` shows."""
        self._modes, self._due_s = (self._telemetry.mode, mode), math.inf

    def accepted(self) -> None:
        """The change was accepted, so if the old mode persists, somebody has chosen it again."""
        self._due_s = self._telemetry.t_s + _SHOWS_S

    def stop(self) -> None:
        """On the ground again, the autopilot may choose its own mode."""
        self._modes, self.armed = (), None

    def takeover(self) -> str | None:
        """What shows that the vehicle is no longer ours, if anything. Ask after each message."""
        telemetry = self._telemetry
        if self.armed and not telemetry.armed:
            return "the vehicle disarmed"
        if not self._modes or (self.armed is False and not telemetry.armed):
            return None
        if telemetry.mode == self._modes[-1] or telemetry.mode_s > self._due_s:
            self._modes = self._modes[-1:]
        if telemetry.mode not in self._modes:
            return f"the pilot or a failsafe changed the mode to {self.mode_name}"
        return None
