"""The simulated vehicle's radio, with the delay and loss of a poor link if asked."""

from collections import deque
from random import Random
from typing import Any

from il_fly.sim.reports import Sent
from il_fly.sim.setup import Setup


class Radio:
    """Carries pymavlink's messages both ways. Its times are the vehicle's."""

    def __init__(self, setup: Setup) -> None:
        self.delay_s = setup.delay_s
        """The round trip."""
        self._setup, self._random = setup, Random(setup.sim.seed)
        self._outgoing: deque[tuple[float, Any]] = deque()
        self._incoming: deque[tuple[float, Any]] = deque()

    def send(self, t_s: float, message: Any, component: int = 1) -> None:
        """Start a message on its way from the vehicle."""
        self._queue(t_s, (message, component), self._outgoing)

    def hear(self, t_s: float, message: Any) -> None:
        """Start a message on its way to the vehicle."""
        if getattr(message, "target_system", 0) in (0, self._setup.system_id):
            self._queue(t_s, message, self._incoming)

    def transmitted(self, t_s: float) -> Sent:
        """What has crossed the link from the vehicle."""
        return _due(self._outgoing, t_s)

    def received(self, t_s: float) -> list[Any]:
        """What has reached the vehicle."""
        return _due(self._incoming, t_s)

    def _queue(self, t_s: float, item: Any, queue: deque[tuple[float, Any]]) -> None:
        if not self._setup.loss or self._random.random() >= self._setup.loss:
            queue.append((t_s + self.delay_s / 2, item))


def _due(queue: deque[tuple[float, Any]], t_s: float) -> list[Any]:
    due = []
    while queue and queue[0][0] <= t_s:
        due.append(queue.popleft()[1])
    return due
