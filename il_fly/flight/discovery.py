"""Finds the vehicles on a link, and the one to fly."""

import asyncio
from collections import Counter
from collections.abc import Callable
from functools import partial

from il_fly.autopilots import BY_NUMBER
from il_fly.errors import VehicleError
from il_fly.flight import endings
from il_fly.flight.clock import now_s
from il_fly.flight.link.connection import Link, Message
from il_fly.mavlink_codes import AUTOPILOT

CONNECT_S = 15.0
_POLL_S = 0.02
_HEARTBEATS = 3  # by the first vehicle's third, any other has sent two
_LEAST_S = 0.3  # on our clock, since a vehicle's may run faster and send those in no time
_NO_AUTOPILOT = 8
# MAV_TYPE: antenna tracker, ground station, companion computer, gimbal, ADS-B, camera.
_NOT_VEHICLES = (5, 6, 18, 26, 27, 30)


class Discovery:
    """Goes on listening, so that a vehicle that is heard late still counts."""

    def __init__(self, link: Link, wanted: int | None) -> None:
        self._link, self._wanted = link, wanted
        self._names: dict[int, str] = {}
        self._heartbeats: Counter[int] = Counter()
        self._began_s = now_s()
        self._listen()

    async def choose(self, interrupted: Callable[[], bool]) -> int:
        """The system id of the wanted vehicle, or of the only one."""
        deadline_s = now_s() + CONNECT_S
        while not self._heard_enough() and now_s() < deadline_s:
            if interrupted():
                raise endings.told_to_stop()
            await asyncio.sleep(_POLL_S)

        if not self._names:
            raise VehicleError(
                f"No vehicle answered on {self._link.url} within {CONNECT_S:.0f} s. Check that it "
                "is powered and sends MAVLink there, and the port or baud rate.",
                kind="no_vehicle",
            )
        if self._wanted and self._wanted not in self._names:
            raise VehicleError(f"System {self._wanted} is not on the link. Heard: {self._list()}.")
        self.refuse_several()
        return self._wanted or min(self._names)

    def close(self) -> None:
        """Look for no more systems."""
        self._timer.cancel()

    def refuse_several(self) -> None:
        """Raise if there is a choice of vehicles, and the user has not made it."""
        if self._wanted is None and len(self._names) > 1:
            raise VehicleError(
                f"The link carries {len(self._names)} vehicles: {self._list()}. Choose one with "
                "--system ID."
            )

    def _listen(self) -> None:
        for system in self._link.new_systems():
            self._link.listen(system, ["HEARTBEAT"], partial(self._take, system))
        self._timer = asyncio.get_running_loop().call_later(_POLL_S, self._listen)

    def _heard_enough(self) -> bool:
        if self._wanted:
            return self._wanted in self._names
        most = max(self._heartbeats.values(), default=0)
        return most >= _HEARTBEATS and now_s() - self._began_s > _LEAST_S

    def _take(self, system: int, message: Message) -> None:
        """A gimbal's or a camera's heartbeat may name an autopilot too."""
        kind, autopilot = message.fields["type"], message.fields["autopilot"]
        if (
            message.component == AUTOPILOT
            and autopilot != _NO_AUTOPILOT
            and kind not in _NOT_VEHICLES
        ):
            known = BY_NUMBER.get(autopilot)
            self._names[system] = known.name if known else f"MAV_AUTOPILOT {autopilot}"
            self._heartbeats[system] += 1

    def _list(self) -> str:
        return ", ".join(f"system {n} ({name})" for n, name in sorted(self._names.items()))
