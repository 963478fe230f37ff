"""The sentences that the terminal, the picture and the page share."""

import math

from il_fly.files.numbers import counted
from il_fly.model.aircraft import Performance
from il_fly.model.conditions import Wind, from_deg, wind_words
from il_fly.planning.summary import Outlook

HOVER_MPS = 1.0
"""No pilot tells a lower airspeed from a hover."""
_UNDER_WAY_MPS = 2.0  # a breeze alone gives a hovering aircraft nearly this airspeed
ROUGH_WIND = "A wind marked ~ is rough: it rests on power, since the tilt did not show it well."
_NOTHING = 0.25  # percent: no prediction is this fine
_SOURCES = {
    "measured": "Power was measured by the vehicle.",
    "modelled": "Power is modelled from the motion, not measured.",
    "simulated": "Power is simulated, not measured.",
    "mixed": "Power is not of one source: see each label.",
}


def source_sentence(power_source: str) -> str:
    """Where the watts came from."""
    return _SOURCES.get(power_source, "The source of the power figures is unknown.")


def kilojoules(energy_j: float) -> str:
    """An energy, to three or four figures."""
    return f"{energy_j / 1e3:,.{2 if energy_j < 1e4 else 1}f} kJ"


def percent(value: float) -> str:
    """The size of a percentage."""
    return f"{abs(value):.{0 if abs(value) >= 10 else 1}f} %"


def change(saving_percent: float) -> str:
    """A saving in words."""
    return f"{percent(saving_percent)} {'less' if saving_percent >= 0 else 'more'}"


def against(saving_percent: float) -> str:
    """A saving that leads up to what it is measured against."""
    return (
        "about as much as" if abs(saving_percent) < _NOTHING else f"{change(saving_percent)} than"
    )


def baselines(outlook: Outlook) -> str:
    """The learned speeds against constant ones."""
    return (
        f"{against(outlook.predicted_saving_vs_cruise_percent)} {outlook.cruise_mps:g} m/s, and "
        f"{against(outlook.predicted_saving_vs_constant_percent)} the best constant speed "
        f"({outlook.constant_mps:.1f} m/s)"
    )


def time_flown(hours: float) -> str:
    """In hours, or in minutes if it is short."""
    return f"{hours:.1f} h" if hours >= 1 else f"{60 * hours:.1f} min"


def per_kilometre(wh_per_km: float, mah_per_km: float | None) -> str:
    """Logs of watts alone tell no charge."""
    return f"{wh_per_km:.1f} Wh/km" + (f" and {mah_per_km:,.0f} mAh/km" if mah_per_km else "")


def date(flown_at: str | None) -> str:
    """An ISO 8601 time to the minute, or a dash."""
    return flown_at[:16].replace("T", " ") if flown_at else "-"


def claimed_percent(outlook: Outlook) -> float:
    """The last lap's saving against the first: like for like, if their days differed."""
    if outlook.changed:
        return outlook.like_for_like_saving_percent
    return outlook.saving_vs_first_percent


def has_saved(outlook: Outlook) -> bool:
    """Whether that saving is more than chance would give."""
    return claimed_percent(outlook) > outlook.saving_doubt_percent


def alike(outlook: Outlook) -> str:
    """Such as " in the same wind", if the first and the last lap's days differed."""
    what = " and ".join(outlook.changed)
    return what and f" {'in' if 'wind' in what else 'with'} the same {what}"


def headline(outlook: Outlook, used_laps: int) -> str:
    """The answer, in a sentence or two."""
    first, last = kilojoules(outlook.first_energy_j), kilojoules(outlook.last_energy_j)
    ahead, saved = change(outlook.like_for_like_predicted_percent), claimed_percent(outlook)
    if used_laps == 1:
        return f"One lap so far, at {last}. The next is predicted to use {ahead} energy."
    if not has_saved(outlook):  # as in a folder of old flights, in no order of speed
        clear = abs(saved) > outlook.saving_doubt_percent
        return (
            f"The next lap is predicted to use {ahead} energy than the last, which used "
            f"{against(saved if clear else 0)} the first{alike(outlook)}."
        )
    if outlook.changed:
        return (
            f"The last lap used {change(saved)} energy than the first, compared{alike(outlook)}. "
            f"As flown, they took {last} and {first}."
        )
    return f"The last lap used {change(saved)} energy than the first: {last} against {first}."


def prediction_sentences(outlook: Outlook) -> list[str]:
    """What the fit expects."""
    kept = (1 - outlook.like_for_like_saving_percent / 100) * (
        1 - outlook.like_for_like_predicted_percent / 100
    )
    return [
        f"Predicted next lap: {kilojoules(outlook.predicted_energy_j)} "
        f"({outlook.interval_percent:.0f} % interval {kilojoules(outlook.predicted_low_j)} to "
        f"{kilojoules(outlook.predicted_high_j)}), in {outlook.predicted_duration_s:.0f} s.",
        f"Predicted for the learned speeds: {against(100 * (1 - kept))} lap 1, "
        f"{baselines(outlook)}.",
    ]


def endurance(found: Performance) -> str:
    """The speed for longest endurance."""
    if found.endurance_mps is None:
        return f"{found.covered_mps[1]:g} m/s or more, as power is still falling there"
    return "in a hover" if found.endurance_mps < HOVER_MPS else f"{found.endurance_mps:.1f} m/s"


def only_hovered(found: Performance) -> bool:
    """Whether the logs are too slow to say anything of range."""
    return found.covered_mps[1] < _UNDER_WAY_MPS


def aircraft_sentences(found: Performance, power_source: str) -> list[str]:
    """What the pilot would ask of the aircraft."""
    slowest_mps, fastest_mps = found.covered_mps
    covered = (
        f"airspeeds of {slowest_mps:g} to {fastest_mps:g} m/s"
        if slowest_mps < fastest_mps
        else f"only an airspeed of {fastest_mps:g} m/s"
    )
    source = (
        f"The aircraft, from {time_flown(found.hours)} of {power_source} power in "
        f"{counted(found.logs, 'log')}, which cover{'s' * (found.logs == 1)} {covered}:"
    )
    hover = f"A hover takes {found.hover_w:,.0f} W."
    if only_hovered(found):
        return [source, f"  {hover}", "  Its range and best speeds need logs of forward flight."]
    use = per_kilometre(found.wh_per_km, found.mah_per_km)
    most_range = (
        f"J/m is still falling at the fastest speed flown, so the speed for most range is "
        f"{fastest_mps:g} m/s or more. There it takes {use}."
        if found.range_mps is None
        else f"Most range: {found.range_mps:.1f} m/s, at {use}."
    )
    return [source, f"  {most_range}", f"  Longest endurance: {endurance(found)}. {hover}"]


def planned_wind_sentence(wind_mps: Wind | None) -> str:
    """Which wind the profile is for."""
    if wind_mps is None:
        return (
            "The wind changes from flight to flight, so the profile is the best over the winds "
            "seen. `run` adapts to the day's, and `--wind` plans for a forecast."
        )
    return f"The profile is planned for {wind_words(wind_mps)}."


def wind_cell(wind_mps: Wind | None, rough: bool) -> str:
    """A wind as `--wind` takes it."""
    if wind_mps is None:
        return "-"
    return f"{'~' * rough}{math.hypot(*wind_mps):.1f}@{from_deg(wind_mps):03d}"


def convergence_sentence(converged: bool) -> str:
    """Whether more laps would help."""
    if converged:
        return "Learning has converged: more laps will change little."
    return "Learning has not converged yet: fly the next lap."


def figure(value: float | None, digits: int) -> str:
    """A table's cell, with a dash for what is unknown."""
    return "-" if value is None else f"{value:,.{digits}f}"
