"""Puts items into a plan and takes them out, and keeps each jump on its target."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from il_fly.waypoints.items import Item, Jump, Move
from il_fly.waypoints.plan import Plan


def spliced(
    plan: Plan,
    replaced: Mapping[int, Item],
    inserted: Mapping[int, Sequence[Item]],
    removed: Collection[int] = (),
) -> Plan:
    """The plan with these changes, by index. Items are inserted before their index.

    What is inserted before a command joins that command's leg, so a jump to the command runs it
    too. What is inserted before a move belongs to the way there from the item before.
    """
    items: list[Item] = []
    numbers = []
    for index, item in enumerate(plan.items):
        first = len(items) + 1
        items += inserted.get(index, ())
        numbers.append(len(items) + 1 if isinstance(item, Move) else first)
        if index not in removed:
            items.append(replaced.get(index, item))
    items += inserted.get(len(plan.items), ())

    def aimed(item: Item) -> Item:
        if isinstance(item, Jump) and 1 <= item.target <= len(numbers):
            return item.with_param(1, float(numbers[item.target - 1]))
        return item

    return replace(plan, items=tuple(map(aimed, items)))
