"""Sends a plan's camera and gimbal commands at their places, without holding up a setpoint."""

import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from il_fly.flight.autopilot import Autopilot
from il_fly.flight.link.connection import Request
from il_fly.flight.link.vehicle import Vehicle
from il_fly.flight.pilot import Step
from il_fly.guidance.follower import Demand
from il_fly.mavlink_codes import Result
from il_fly.mission.model import Mission
from il_fly.mission.plan import CameraCommand
from il_fly.waypoints.commands import DIGICAM_CONTROL, START_PHOTOS

_AT_WAIT_M, _NEAR_M = 0.05, 1.0
_ANSWER_S, _TRIES = 0.6, 3


class _Sent(NamedTuple):
    item: CameraCommand
    request: Request
    t_s: float
    tries: int


class CameraSender:
    """The camera and the gimbal, for one flight."""

    def __init__(
        self,
        vehicle: Vehicle,
        autopilot: Autopilot,
        mission: Mission,
        takeoff_amsl_m: float,
        tell: Callable[[str], None],
    ) -> None:
        self._vehicle, self._autopilot, self._tell = vehicle, autopilot, tell
        self._items, self._waits_m = mission.camera_commands, mission.line.tube.stops_m.tolist()
        self._takeoff_amsl_m = takeoff_amsl_m
        self._ahead: deque[CameraCommand] = deque()
        self._waited_m = -math.inf
        self._stops: dict[int, CameraCommand] = {}
        """What would end each thing that is running, by command."""
        self._unanswered: dict[int, _Sent] = {}
        self._refused: set[int] = set()

    @property
    def running(self) -> bool:
        """Whether something that was started may not have been stopped."""
        return bool(self._stops)

    def begin_lap(self) -> None:
        """Send what the last lap still owes, and start on the commands again."""
        self.end_lap()
        self._ahead, self._waited_m = deque(self._items), -math.inf

    def end_lap(self) -> None:
        """A lap ends a little short of its last point, where commands may be left."""
        while self._ahead:
            self._send(self._ahead.popleft())

    def follow(self, command: Demand) -> None:
        """With each step of a lap: send what is due."""
        if command.waiting:
            self._waited_m = command.place.axis_m
        while self._ahead and self._is_due(self._ahead[0], command):
            self._send(self._ahead.popleft())

    def follow_up(self, _: Step) -> None:
        """With each step of the flight: send again what has not been answered."""
        for sent in list(self._unanswered.values()):
            self._follow_up(sent)

    def stop(self) -> None:
        """Give up the lap's commands, and stop what is running."""
        self._ahead.clear()
        for item in list(self._stops.values()):
            self._send(item)

    async def confirm_stop(self) -> None:
        """The same once no more steps follow, waiting for the answers."""
        self._ahead.clear()
        for item in list(self._stops.values()):
            for request in self._autopilot.camera_requests(item, self._takeoff_amsl_m):
                if await self._vehicle.order(request, lambda: False, tries=_TRIES):
                    self._stops.pop(item.command, None)

    def _is_due(self, item: CameraCommand, command: Demand) -> bool:
        axis_m = command.place.axis_m
        if axis_m > item.axis_m + _NEAR_M or axis_m < item.axis_m - _NEAR_M:
            return axis_m > item.axis_m
        if any(abs(item.axis_m - wait_m) < _AT_WAIT_M for wait_m in self._waits_m):
            arrived = abs(self._waited_m - item.axis_m) < _NEAR_M
            return arrived and not (item.after_wait and command.waiting)
        return axis_m >= item.axis_m

    def _send(self, item: CameraCommand) -> None:
        if item.stop:
            self._stops[item.stop.command] = item.stop
            self._unanswered.pop(item.stop.command, None)
        # A start that is repeated late would undo its own stop, and a stop the next start.
        self._unanswered = {
            number: sent
            for number, sent in self._unanswered.items()
            if not (sent.item.stop and sent.item.stop.command == item.command)
        }
        for request in self._autopilot.camera_requests(item, self._takeoff_amsl_m):
            self._try(_Sent(item, request, 0.0, 0))

    def _try(self, sent: _Sent) -> None:
        telemetry = self._vehicle.telemetry
        telemetry.results.pop(sent.request.command, None)
        tries = sent.tries + self._vehicle.send(*sent.request)
        self._unanswered[sent.request.command] = sent._replace(t_s=telemetry.t_s, tries=tries)

    def _follow_up(self, sent: _Sent) -> None:
        telemetry, item, number = self._vehicle.telemetry, sent.item, sent.request.command
        result = telemetry.results.get(number)
        if result is None and sent.tries and telemetry.t_s < sent.t_s + _ANSWER_S:
            return
        one_picture = item.command in (DIGICAM_CONTROL, START_PHOTOS) and not item.stop
        if result is None and sent.tries < (1 if one_picture else _TRIES):
            self._try(sent)
            return

        del self._unanswered[number]
        if result in (Result.ACCEPTED, Result.IN_PROGRESS):
            if not item.stop:
                self._stops.pop(item.command, None)
        elif number not in self._refused:
            self._refused.add(number)
            how = "did not answer" if result is None else "refused"
            self._tell(f"The vehicle {how} the plan's {item.name} command ({number}).")
