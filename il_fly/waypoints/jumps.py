"""The order in which an autopilot runs a plan's items.

A jump counts its repeats over the whole flight, so one inside another's loop is used up on the
first pass. That is PX4, and ArduCopter up to 4.6.
"""

from collections import Counter
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

from il_fly.autopilots import AutopilotKey
from il_fly.waypoints.items import Delay, Jump, JumpToTag, Land, Move, Return, Tag, Takeoff
from il_fly.waypoints.plan import Plan, PlanError

MAX_REPEATED = 20_000
"""Items that jumps may add besides folded passes. A plan with more counts as endless."""
MAX_ITEMS = 100_000
"""Well over the 65,535 that MAVLink can number."""
_UNFOLDED = 10  # further passes that are laid out one by one; few batteries last for more
_MAX_IDLE = 255  # items that jumps may add between two moves; ArduCopter gives up there
_TAG = 600


class ItemRun(NamedTuple):
    """A move, and the items that are started while it is under way. All are indices."""

    commands: tuple[int, ...]
    move: int | None
    """None for the commands that follow the last move."""
    times: int = 1


class Order(NamedTuple):
    """The steps of a flight."""

    steps: list[ItemRun]
    endless: bool
    nested: bool


def flown_order(plan: Plan, autopilot: AutopilotKey) -> Order:
    """The steps up to the end of the mission, or until it is seen to have none."""
    cursor, steps, index = _Cursor(plan), list[ItemRun](), 0
    budget = len(plan.items) + MAX_REPEATED
    arrivals: dict[int, tuple[int, int]] = {}  # the steps and jumps so far, when a jump led there
    while budget > 0:
        jumps = len(cursor.history)
        commands, move = cursor.up_to_move(index, counting=True)
        if cursor.repeating:
            break
        if autopilot == "ardupilot" and commands:
            # It starts the first command as it looks for the move, and the rest afterwards: so
            # they see a jump's count already raised, and after the last move they never run.
            rest = [] if move is None else cursor.up_to_move(commands[0] + 1, counting=False)[0]
            commands = [commands[0], *rest]
        steps.append(ItemRun(tuple(commands), move))
        if move is None or _ends_flight(plan, move, cursor, autopilot):
            return Order(steps, False, cursor.nested)
        index, budget = move + 1, budget - len(commands) - 1
        if len(cursor.history) > jumps:
            if move in arrivals and _fold(steps, *arrivals[move], cursor, autopilot):
                arrivals.clear()
            else:
                arrivals[move] = (len(steps), len(cursor.history))
    return Order(steps, True, cursor.nested)


def unrolled(plan: Plan, autopilot: AutopilotKey) -> Plan:
    """The same flight with no jumps: every pass is written out."""
    order = flown_order(plan, autopilot)
    if order.endless:
        raise PlanError("its jumps repeat for ever, so it never ends")
    if sum((len(step.commands) + 1) * step.times for step in order.steps) > MAX_ITEMS:
        raise PlanError(f"its jumps make it over {MAX_ITEMS:,} items long")
    indices: list[int | None] = []
    for times, steps in groupby(order.steps, lambda step: step.times):
        indices += [index for step in steps for index in (*step.commands, step.move)] * times
    items = (plan.items[index] for index in indices if index is not None)
    return replace(plan, items=tuple(item for item in items if item.command != _TAG))


def _fold(
    steps: list[ItemRun], first: int, jumps: int, cursor: "_Cursor", autopilot: AutopilotKey
) -> bool:
    """Let the pass from step `first` stand for all that will be the same, if they are many."""
    taken = Counter(cursor.history[jumps:])
    passes = min(cursor.left(index) // count for index, count in taken.items())
    # ArduCopter runs other commands across a jump's last repeat, so that pass stays apart.
    passes -= autopilot == "ardupilot"
    if passes <= _UNFOLDED:
        return False
    steps[first:] = [step._replace(times=passes + 1) for step in steps[first:]]
    cursor.taken.update({index: count * passes for index, count in taken.items()})
    return True


def _ends_flight(plan: Plan, move: int, cursor: "_Cursor", autopilot: AutopilotKey) -> bool:
    """A return does. On ArduCopter so does a landing, unless a take-off comes next."""
    if not isinstance(plan.items[move], Land) or autopilot == "px4":
        return isinstance(plan.items[move], Return)
    following = move
    for _ in plan.items:
        if (found := cursor.up_to_move(following + 1, counting=False)[1]) is None:
            break
        if not isinstance(plan.items[following := found], Delay):
            return not isinstance(plan.items[following], Takeoff)
    return True


class _Cursor:
    """Follows jumps, and keeps their counts."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self.taken: Counter[int] = Counter()
        self._used_up: set[int] = set()
        self.history: list[int] = []
        self._counted_at: dict[int, int] = {}
        self.repeating = self.nested = False

    def up_to_move(self, index: int, counting: bool) -> tuple[list[int], int | None]:
        """The commands from `index` on, and the move that ends them if there is one."""
        items, commands, last_jump = self._plan.items, list[int](), index
        for _ in range(len(items) + _MAX_IDLE):
            if index >= len(items):
                return commands, None
            item = items[index]
            if isinstance(item, Move):
                return commands, index
            if not isinstance(item, Jump | JumpToTag):
                commands.append(index)
            elif self._takes(index, item.repeats, counting):
                last_jump, index = index, self._target(index)
                continue
            index += 1
        raise PlanError(
            f"{self._plan.label(last_jump)} makes a loop with no waypoint in it. "
            "Aim it at a waypoint, or remove it"
        )

    def left(self, index: int) -> int:
        """How often this jump will still be taken."""
        return int(self._plan.items[index].param(2)) - self.taken[index]

    def _takes(self, index: int, repeats: int, counting: bool) -> bool:
        takes = repeats < 0 or self.taken[index] < repeats
        if not counting:
            return takes
        if repeats < 0:
            # With no count changed since it was last here, all that follows will be the same.
            self.repeating |= self._counted_at.get(index) == len(self.history)
            self._counted_at[index] = len(self.history)
        elif takes:
            self.taken[index] += 1
            self.history.append(index)
        elif repeats:
            self.nested |= index in self._used_up
            self._used_up.add(index)
        return takes

    def _target(self, index: int) -> int:
        items, jump = self._plan.items, self._plan.items[index]
        if isinstance(jump, Jump) and 1 <= jump.target <= len(items):
            return jump.target - 1
        if isinstance(jump, JumpToTag):
            for i, item in enumerate(items):
                if isinstance(item, Tag) and (item.command, item.param(1)) == (_TAG, jump.param(1)):
                    return i
        raise PlanError(
            f"{self._plan.label(index)} leads to an item that is not in the plan. "
            "Aim it again, or remove it"
        )
