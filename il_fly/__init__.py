"""Learns the speeds that fly a multicopter's route on the least energy.

The names in `__all__` are the whole public interface; see docs/python.md. Each is imported when
it is first used, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from il_fly.errors import IlFlyError, InputError, VehicleError

if TYPE_CHECKING:
    from il_fly.commands.check import check
    from il_fly.commands.description import Checked
    from il_fly.commands.export import Exported, export
    from il_fly.commands.init import init
    from il_fly.commands.inspect import Inspected, inspect, read_log
    from il_fly.commands.learn import learn
    from il_fly.commands.plot import Plotted, plot
    from il_fly.commands.run import Flown, run
    from il_fly.commands.sim import simulate
    from il_fly.flight.events import Check, Status
    from il_fly.learning.next_lap import Learned

__all__ = [
    "Check",
    "Checked",
    "Exported",
    "Flown",
    "IlFlyError",
    "InputError",
    "Inspected",
    "Learned",
    "Plotted",
    "Status",
    "VehicleError",
    "check",
    "export",
    "init",
    "inspect",
    "learn",
    "plot",
    "read_log",
    "run",
    "simulate",
]

_HOMES = {
    "flight.events": ("Check", "Status"),
    "commands.check": ("check",),
    "commands.description": ("Checked",),
    "commands.export": ("Exported", "export"),
    "commands.init": ("init",),
    "commands.inspect": ("Inspected", "inspect", "read_log"),
    "commands.learn": ("learn",),
    "learning.next_lap": ("Learned",),
    "commands.plot": ("Plotted", "plot"),
    "commands.run": ("Flown", "run"),
    "commands.sim": ("simulate",),
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"il_fly.{home}"), name)
    raise AttributeError(f"il_fly has no {name!r}")
