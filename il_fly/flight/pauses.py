"""Notices that this process has stood still, and when it has caught up again.

What the vehicle sent meanwhile is read in a burst afterwards, and looks fresh. Until the end of
that burst, a takeover may be among what has not been read.
"""

import math

from il_fly.flight.clock import now_s

_PAUSE_S = 0.25  # the loop turns at least every 0.05 s
_BURST_S = 0.06  # reading what has queued takes less
_LEVEL_S = 0.15  # the vehicle's clock comes in steps of up to 0.1 s
_LONGEST_S = 0.2  # by now the burst is over, even if the vehicle's clock stood still too


class Pauses:
    """Call `tick` on every turn of the loop, and before anything is sent."""

    def __init__(self) -> None:
        self.behind = False
        """Whether what is known of the vehicle may be out of date."""
        self.woke_s = -math.inf
        """When the last pause ended, on the flight's clock."""
        self._ticked = self._before = (now_s(), 0.0)

    @property
    def awake_s(self) -> float:
        """When `tick` was last called, on the flight's clock."""
        return self._ticked[0]

    def tick(self, vehicle_s: float) -> None:
        """Note that we are awake, and what the vehicle's clock last read."""
        at_s = now_s()
        if at_s - self._ticked[0] > _PAUSE_S:
            self._before = self._before if self.behind else self._ticked
            self.behind, self.woke_s = True, at_s
        elif self.behind:
            awake_s = at_s - self.woke_s
            unread_s = (at_s - self._before[0]) - (vehicle_s - self._before[1])
            self.behind = awake_s < (_BURST_S if unread_s < _LEVEL_S else _LONGEST_S)
        self._ticked = (at_s, vehicle_s)
