"""What a flight tells whoever is watching."""

import contextlib
import queue
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

_STATUS_S = 0.1


@dataclass(frozen=True)
class Check:
    """One line of the checklist."""

    verdict: Literal["ok", "warn", "fail"]
    name: str
    text: str


@dataclass(frozen=True)
class Status:
    """The flight at one moment. Unknown figures are NaN."""

    t_s: float
    doing: str
    progress: float
    speed_mps: float
    power_w: float
    energy_j: float
    wall_m: float
    battery_percent: float
    power_source: str
    wind_mps: tuple[float, float] | None = None
    """As the aircraft feels it, once it does. North and east: where the air goes."""


Event = str | Status | tuple[Check, ...]
"""A sentence, the newest status, or the checklist."""


class Announcer:
    """Calls the watcher on a thread of its own, so that a slow one never delays a setpoint."""

    def __init__(self, watcher: Callable[[Event], None] | None) -> None:
        self.status: Status | None = None
        self.failed = False
        """The watcher raised an error, as it does when its terminal is gone."""
        self._watcher = watcher
        self._events: queue.Queue[Event | None] = queue.Queue()
        self._thread = threading.Thread(target=self._deliver, daemon=True)
        self._thread.start()

    def tell(self, event: Event) -> None:
        """Pass on an event that must not be dropped."""
        self._events.put(event)

    def drain(self) -> None:
        """Wait until all that was told has been shown."""
        self._events.join()

    def close(self) -> None:
        """Deliver what is left, unless the watcher is stuck."""
        self._events.put(None)
        self._thread.join(2)

    def _deliver(self) -> None:
        shown = None
        while True:
            with contextlib.suppress(queue.Empty):
                if (event := self._events.get(timeout=_STATUS_S)) is None:
                    return
                self._show(event)
                self._events.task_done()
            if (status := self.status) is not shown and status is not None:
                self._show(shown := status)

    def _show(self, event: Event) -> None:
        try:
            if self._watcher and not self.failed:
                self._watcher(event)
        except (Exception, SystemExit):  # rich exits on a broken pipe
            self.failed = True
