"""Learns the speeds that fly a multicopter's route on the least energy.

The names in `__all__` are the whole public interface; see docs/python.md. Each is imported when
it is first used, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from il_fly.errors import IlFlyError, InputError, VehicleError

if TYPE_CHECKING:
    from il_fly.flight.events import Check, Status
    from il_fly.jobs.check import check
    from il_fly.jobs.description import Checked
    from il_fly.jobs.export import Exported, export
    from il_fly.jobs.init import init
    from il_fly.jobs.inspect import Inspected, inspect, read_log
    from il_fly.jobs.learn import Learned, learn
    from il_fly.jobs.plot import Plotted, plot
    from il_fly.jobs.run import Flown, run
    from il_fly.jobs.sim import simulate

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
    "jobs.check": ("check",),
    "jobs.description": ("Checked",),
    "jobs.export": ("Exported", "export"),
    "jobs.init": ("init",),
    "jobs.inspect": ("Inspected", "inspect", "read_log"),
    "jobs.learn": ("Learned", "learn"),
    "jobs.plot": ("Plotted", "plot"),
    "jobs.run": ("Flown", "run"),
    "jobs.sim": ("simulate",),
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"il_fly.{home}"), name)
    raise AttributeError(f"il_fly has no {name!r}")
