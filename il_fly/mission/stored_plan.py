"""A ground station's plan, as a mission file keeps it."""

from typing import Any

from pydantic import Field

from il_fly.mission.section import Latitude, Longitude, Section, key
from il_fly.route.geodesy import Origin
from il_fly.waypoints import plan as plans
from il_fly.waypoints.commands import make_item
from il_fly.waypoints.items import Parameter
from il_fly.waypoints.plan import Autopilot, Plan

Row = tuple[int, int, Parameter, Parameter, Parameter, Parameter, Parameter, Parameter, Parameter]
"""Command, frame and MAVLink's seven parameters. A jump's target counts items from 1."""


class StoredFence(Section):
    """One part of a geofence."""

    inclusion: bool = key(True, "Whether the vehicle must stay in it, or out of it.")
    corners: tuple[tuple[Latitude, Longitude], ...] = Field(
        description="A polygon's corners, or a circle's centre.", min_length=1
    )
    radius_m: float = key(0.0, "A circle's radius.", ge=0)


class PlanSection(Section):
    """The ground station's mission that the route came from. `export` gives it back."""

    autopilot: Autopilot | None = key(None, "What it was made for.")
    home: tuple[Latitude, Longitude] | None = key(None, "Its home. By default, path.origin.")
    hover_mps: float | None = key(None, "The speed expected where no item sets one.", gt=0)
    items: tuple[Row, ...] = key((), "Command, frame and seven parameters for each item.")
    pauses: tuple[int, ...] = key((), "The items, from 1, whose autoContinue is off.")
    fences: tuple[StoredFence, ...] = key((), "The geofence, which the tube must respect.")
    rally: tuple[tuple[float, float, float], ...] = key((), "Rally points.")

    def typed(self, origin: Origin | None, home_amsl_m: float | None) -> Plan:
        """The plan itself."""
        pauses = set(self.pauses)
        items = tuple(
            make_item(row[0], row[1], row[2:], number not in pauses)
            for number, row in enumerate(self.items, 1)
        )
        fences = tuple(plans.Fence(f.inclusion, f.corners, f.radius_m) for f in self.fences)
        home = self.home or origin
        return Plan(items, home, home_amsl_m, self.autopilot, fences, self.rally, self.hover_mps)


def plan_keys(plan: Plan) -> dict[str, Any]:
    """The keys of the section that keeps this plan."""
    return {
        "autopilot": plan.autopilot,
        "home": plan.start,
        "hover_mps": plan.hover_mps,
        "items": [(item.command, item.frame, *item.params) for item in plan.items],
        "pauses": [n for n, item in enumerate(plan.items, 1) if not item.auto_continue],
        "fences": [fence._asdict() for fence in plan.fences],
        "rally": plan.rally,
    }
