"""`check --aircraft`: what a lap of a route never flown will cost, and how many fit a battery."""

from dataclasses import replace
from pathlib import Path

from il_fly.commands.description import Checked
from il_fly.commands.fitting import know
from il_fly.mission.model import Mission
from il_fly.planning.battery import laps_that_fit, milliamp_hours
from il_fly.planning.unflown import predict
from il_fly.planning.winds import other_way_round


def predicted(
    checked: Checked, mission: Mission, aircraft: Path | str, wind: str | None
) -> Checked:
    """The description, with the predictions."""
    found = know(None, mission, aircraft, wind)
    known, line, limits = found.model, mission.line, mission.limits
    lap, handling = (
        predict(known, line, limits, mission.settings.free_line),
        known.aircraft.handling,
    )
    remarks = other_way_round(known, line, limits)
    if lap.unproven:
        remarks.append(
            f"The aircraft has flown at up to {known.aircraft.top_mps:g} m/s, so the prediction "
            "goes no more than speed.step_mps beyond that. Faster may cost less."
        )
    if handling.accel_mps2 and (handling.accel_mps2 < limits.accel_mps2 or handling.pause_s):
        stops = ", and a stop at each sharp corner" * (handling.pause_s is not None)
        remarks.append(
            f"The prediction is for ramps as in the aircraft's logs: "
            f"{min(handling.accel_mps2, limits.accel_mps2):.1f} m/s²{stops}."
        )
    usable_mah = mission.battery.usable_mah
    return replace(
        checked,
        remarks=(*checked.remarks, *remarks),
        predicted_energy_j=lap.energy.energy_j,
        predicted_low_j=lap.energy.low_j,
        predicted_high_j=lap.energy.high_j,
        predicted_duration_s=lap.duration_s,
        predicted_top_mps=lap.top_mps,
        predicted_mah=milliamp_hours(known, lap.energy.energy_j),
        laps_per_battery=(
            None if usable_mah is None else laps_that_fit(known, line, limits, lap, usable_mah)
        ),
        power_source=found.power_source,
        wind_mps=None if wind is None else known.wind_mps,
    )
