"""What a flight tells whoever is watching, and how it is told to stop."""

import contextlib
import gc
import queue
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal

_STATUS_S = 0.1  # as often as an eye can follow
_STUCK_S = 10.0  # longer than a busy machine keeps a thread waiting
_SWITCH_S = 0.0005  # a tenth of Python's own interval, which would add 5 ms to a setpoint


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
        if watcher:
            self._thread.start()

    def tell(self, event: Event) -> None:
        """Pass on an event that must not be dropped."""
        if self._watcher:
            self._events.put(event)

    def drain(self) -> None:
        """Wait until all that was told has been shown."""
        self._events.join()

    def close(self) -> None:
        """Deliver what is left, unless the watcher is stuck."""
        if self._watcher:
            self._events.put(None)
            self._thread.join(_STUCK_S)

    def _deliver(self) -> None:
        shown = None
        while True:
            with contextlib.suppress(queue.Empty):
                if (event := self._events.get(timeout=_STATUS_S)) is None:
                    break
                self._show(event)
                self._events.task_done()
            if (status := self.status) is not shown and status is not None:
                self._show(shown := status)
        if shown is None and self.status:  # a flight in virtual time can be over in a moment
            self._show(self.status)

    def _show(self, event: Event) -> None:
        try:
            if self._watcher and not self.failed:
                self._watcher(event)
        except (Exception, SystemExit):  # rich exits on a broken pipe
            self.failed = True


@contextlib.contextmanager
def flying_process() -> Iterator[set[str]]:
    """Collects the names of Ctrl-C, Ctrl-Z, SIGTERM and a dropped terminal, which do not stop us.

    Other threads also hand the interpreter back sooner, and the collector skips all that is
    already loaded, so that neither makes a setpoint late.
    """
    signals, handlers = set[str](), {}

    def note(number: int, _: object) -> None:
        signals.add(signal.Signals(number).name)

    names = ("SIGINT", "SIGTERM", "SIGHUP", "SIGTSTP")
    for name in names if threading.current_thread() is threading.main_thread() else ():
        number = getattr(signal, name, None)
        under_nohup = name == "SIGHUP" and number and signal.getsignal(number) == signal.SIG_IGN
        if number and not under_nohup:
            handlers[number] = signal.signal(number, note)
    switch_s = sys.getswitchinterval()
    sys.setswitchinterval(_SWITCH_S)
    gc.freeze()
    try:
        yield signals
    finally:
        gc.unfreeze()
        sys.setswitchinterval(switch_s)
        for number, handler in handlers.items():
            signal.signal(number, handler)
