"""Keeps track of where the vehicle must next come to rest, and of its wait there."""

import math

from il_fly.guidance.course import ProfileTable


class Stops:
    """The route's waits in turn, lap after lap, and then the end."""

    def __init__(self, course: ProfileTable, start_l_m: float) -> None:
        self.last_lap: float = math.inf if course.line.loop else 0
        """The lap that ends at rest."""
        self._served = course.stops_behind(start_l_m)
        self._arrived_s: float | None = None

    @property
    def waiting(self) -> bool:
        """Whether a wait has begun."""
        return self._arrived_s is not None

    def next_m(self, course: ProfileTable) -> float:
        """The run to the next rest. On a loop there may be none."""
        if not self.only_end_left(course):
            lap, index = divmod(self._served, len(course.stops))
            return lap * course.length_m + course.stops[index][0]
        return (self.last_lap + 1) * course.length_m

    def only_end_left(self, course: ProfileTable) -> bool:
        """Whether no wait is still to come."""
        return not course.stops or self._served // len(course.stops) > self.last_lap

    def wait(self, course: ProfileTable, t_s: float, arrived: bool) -> bool:
        """Time the wait at the next stop, and say when it is over."""
        if self._arrived_s is None:
            if not arrived or self.only_end_left(course):
                return False
            self._arrived_s = t_s
        if t_s - self._arrived_s < course.stops[self._served % len(course.stops)][1]:
            return False
        self._served, self._arrived_s = self._served + 1, None
        return True
