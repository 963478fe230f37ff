"""`aircraft.yaml`: a table for the pilot, and all that is needed to go on learning."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from il_fly.autopilots import AutopilotKey
from il_fly.errors import InputError
from il_fly.files.yamlfile import read_yaml, write_yaml
from il_fly.logs.note import PowerSource
from il_fly.model.aircraft import (
    AIRSPEEDS_MPS,
    PRIOR_SPREAD,
    TERMS,
    TILT,
    Aircraft,
    SelfCheck,
    curve_w,
    performance,
)
from il_fly.model.handling import Handling
from il_fly.model.pack import Discharge, Pack
from il_fly.model.terms import mounting_deg

FORMAT = 2
_SINCE_FORMAT_2 = (
    *("mass_kg", "flown_kg", "mass_exponent", "mass_sigma"),
    *("elevation_m", "flown_elevations_m", "relative_power"),
)
_NAMES = [term.name.replace("acceleration", "push") for term in TERMS]  # as released
_CHOICES = ("power_source", "autopilot")
_FIGURES = 7
_JITTER = 1e-12  # keeps the covariance positive through rounding
_MOST_APART = 1.5  # between the table's watts and the fit's: far more than rounding could give
_COMMENT = """\
What il-fly has learned of one aircraft, from {source} power. `il-fly learn` writes it anew.
The table is for level flight in calm air at a typical load, with a 90 % interval.
It is made from `fit`, which is all that predictions use."""


@dataclass(frozen=True, eq=False)
class StoredAircraft:
    """An aircraft, and where it came from."""

    aircraft: Aircraft | None
    """None while no log has held a flight."""
    power_source: PowerSource
    autopilot: AutopilotKey | None = None
    parameters: Mapping[str, float] = field(default_factory=dict)
    """The autopilot's limits, from the newest log that held them."""
    started_from: Aircraft | None = None
    """What was known before the folder's own logs, which `learn` adds to it each time."""
    mass_kg: float | None = None
    """That of `learn --mass`: the take-off mass in the logs that state none."""


class NewerFormat(InputError):
    """The file is from a later il-fly, so it must not be made again."""


class _Finite(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)


_Coefficient = Annotated[float, Field(ge=-100, le=100)]
_Seconds = Annotated[float, Field(ge=0, le=1e12)]


_Mass = Annotated[float, Field(ge=1e-3, le=1e3)]
_Elevation = Annotated[float, Field(ge=-1e5, le=1e5)]
_Size = Annotated[float, Field(ge=0, le=1e9)]


class _CheckedSection(_Finite):
    logs: int = Field(ge=0, le=10**9)
    mean_error_percent: _Size
    worst_error_percent: _Size


class _FitSection(_Finite):
    scale_w: float = Field(gt=0, le=1e7)
    usual_load: float = Field(ge=0.01, le=100)
    scatter: float = Field(gt=0, le=10)
    wind_mps: float = Field(ge=0, le=60)
    volts: float = Field(ge=0, le=1e4)
    accel_mps2: float | None = Field(None, ge=0.05, le=1e3)
    pause_s: float | None = Field(None, ge=0, le=1e3)
    late_s: float = Field(ge=0, le=1e5)
    corner_mps: float = Field(Handling.corner_mps, ge=0, le=1e3)
    slack: float = Field(0.0, ge=0, le=10)
    sigma: float = Field(Handling.sigma, ge=0, le=10)
    flights: int = Field(ge=1, le=10**9)
    logs: list[str]
    seconds: list[_Seconds] = Field(min_length=1, max_length=len(AIRSPEEDS_MPS))
    terms: dict[str, _Coefficient]
    doubt: list[list[_Coefficient]]
    """The covariance's Cholesky factor, under its released key."""
    mass_kg: _Mass | None = None
    flown_kg: tuple[_Mass, _Mass] | None = None
    mass_exponent: float = Field(0.0, ge=-10, le=10)
    mass_sigma: float = Field(Aircraft.mass_sigma, gt=0, le=10)
    elevation_m: _Elevation | None = None
    flown_elevations_m: tuple[_Elevation, _Elevation] | None = None
    relative_power: float = Field(1.0, ge=1e-3, le=1e3)
    checked: _CheckedSection | None = None
    discharges: list[Discharge] = []


class _TableRow(_Finite):
    airspeed_mps: float = Field(ge=0, le=1e3)
    power_w: float = Field(gt=0)


class _AircraftFile(_Finite):
    format: int = Field(ge=1)
    power_source: PowerSource
    logs: int = Field(ge=0)
    mass_kg: _Mass | None = None
    table: list[_TableRow] = []
    autopilot: AutopilotKey | None = None
    parameters: dict[str, float] = {}
    started_from: _FitSection | None = None
    fit: _FitSection | None = None


def write_aircraft(path: Path, stored: StoredAircraft) -> None:
    """Write the file. The same aircraft always gives the same bytes."""
    content: dict[str, Any] = {"format": FORMAT, "power_source": stored.power_source, "logs": 0}
    if stored.mass_kg:
        content["mass_kg"] = stored.mass_kg
    if aircraft := stored.aircraft:
        content["format"] = 1 if aircraft.older_format and not stored.mass_kg else FORMAT
        content |= _readable(aircraft)
        content |= {"autopilot": stored.autopilot, "parameters": dict(stored.parameters)}
        if stored.started_from:
            content["started_from"] = aircraft_to_dict(stored.started_from)
        content["fit"] = aircraft_to_dict(aircraft)
    write_yaml(path, content, _COMMENT.format(source=stored.power_source))


def _readable(aircraft: Aircraft) -> dict[str, Any]:
    figures = {
        key: np.round(value, 3 if key == "hours" else 1).tolist()
        if isinstance(value, float | tuple)
        else value
        for key, value in asdict(performance(aircraft)).items()
    }
    speeds_mps = np.arange(np.floor(aircraft.top_mps) + 1)
    power_w, band_w = curve_w(aircraft, speeds_mps)
    columns = {
        "airspeed_mps": speeds_mps,
        "power_w": power_w.round(1),
        "low_w": (power_w - band_w).round(1),
        "high_w": (power_w + band_w).round(1),
    }
    if aircraft.knows_drag:
        columns["drag_mps2"] = aircraft.drag_mps2(speeds_mps).round(2)
        roll_deg, pitch_deg = np.round(mounting_deg(aircraft.coefficients[TILT]), 2).tolist()
        figures["mounting_error_deg"] = {"roll": roll_deg, "pitch": pitch_deg}
    if aircraft.self_check:
        figures["self_check"] = {k: round(v, 1) for k, v in asdict(aircraft.self_check).items()}
    if (weakest := aircraft.pack.planned) and weakest.capacity_mah:
        figures["pack"] = {"cells": weakest.cells, "holds_mah": round(weakest.capacity_mah)}
    rows = np.column_stack(list(columns.values())).tolist()
    return figures | {"table": [dict(zip(columns, row, strict=True)) for row in rows]}


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _rounded(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_rounded(each) for each in value]
    return float(f"{value:.{_FIGURES}g}") if isinstance(value, float) else value


def aircraft_to_dict(aircraft: Aircraft) -> dict[str, Any]:
    """All that the next fit needs, as plain values."""
    sizes = ("scale_w", "usual_load", "scatter", "wind_mps", "volts")
    root = np.linalg.cholesky(aircraft.covariance + _JITTER * np.eye(len(TERMS)))
    content = {
        **{key: getattr(aircraft, key) for key in sizes},
        **asdict(aircraft.handling),
        "flights": aircraft.flights,
        "logs": aircraft.logs,
    }
    if not aircraft.older_format:
        content |= {key: getattr(aircraft, key) for key in _SINCE_FORMAT_2}
        content["checked"] = asdict(aircraft.checked)
        content["discharges"] = [asdict(each) for each in aircraft.pack.discharges]
    content["seconds"] = np.trim_zeros(aircraft.seconds, "b").round(2).tolist()
    content["terms"] = dict(zip(_NAMES, aircraft.coefficients.tolist(), strict=True))
    content["doubt"] = [row[: index + 1].tolist() for index, row in enumerate(root)]
    return {key: _rounded(value) for key, value in content.items()}


def aircraft_from_dict(content: Mapping[str, Any]) -> Aircraft:
    """The reverse. ValueError says what is wrong with it."""
    return _aircraft(_FitSection.model_validate(content))


def read_aircraft(path: Path) -> StoredAircraft:
    """Read the file, or say what is wrong with it."""
    content = {key: value for key, value in read_yaml(path).items() if value is not None}
    newer = str(content.get("format", "")).isdecimal() and float(content["format"]) > FORMAT
    profile = "v_mps" in content  # whose formats are numbered apart
    if profile or not (newer or "fit" in content or "logs" in content):
        raise InputError(f"{path}: this is not an aircraft file. `il-fly learn` writes one.")
    if newer:
        raise NewerFormat(
            f"{path}: format {content['format'][:9]} is from a newer il-fly, and this one reads "
            f"format {FORMAT}. Please upgrade il-fly."
        )
    choices = {key: str(content[key]).lower() for key in _CHOICES if key in content}
    try:
        found = _AircraftFile.model_validate(content | choices)
        if found.logs and not found.fit:
            raise ValueError("fit is missing")
        aircraft, start = (
            _aircraft(fit) if fit else None for fit in (found.fit, found.started_from)
        )
        if aircraft and found.table:
            _check_table(found.table, aircraft)
    except ValidationError as error:
        problem = error.errors()[0]
        raise _damaged(path, f"{'.'.join(map(str, problem['loc']))}: {problem['msg']}") from None
    except ValueError as error:
        raise _damaged(path, str(error)) from None
    parameters = {name.upper(): value for name, value in found.parameters.items()}
    return StoredAircraft(
        aircraft, found.power_source, found.autopilot, parameters, start, found.mass_kg
    )


def _check_table(table: list[_TableRow], aircraft: Aircraft) -> None:
    """A slip in one term is still a valid number, but no longer gives the table."""
    speeds_mps, table_w = np.array([(row.airspeed_mps, row.power_w) for row in table]).T
    ratio = curve_w(aircraft, speeds_mps)[0] / table_w
    if not np.all((ratio > 1 / _MOST_APART) & (ratio < _MOST_APART)):
        raise ValueError("its table and its fit disagree")


def _damaged(path: Path, problem: str) -> InputError:
    return InputError(
        f"{path}: the aircraft file is damaged ({problem[:120]}). Restore it, or delete it and run "
        "`il-fly learn` on its logs again."
    )


def _aircraft(fit: _FitSection) -> Aircraft:
    names = _NAMES
    if missing := set(names) ^ set(fit.terms):
        raise ValueError(f"the term `{min(missing)}` is missing or unknown")
    if [len(row) for row in fit.doubt] != list(range(1, len(names) + 1)):
        raise ValueError(f"doubt is not a triangle of {len(names)} rows")
    root, seconds = np.zeros((len(names), len(names))), np.zeros(len(AIRSPEEDS_MPS))
    root[np.tril_indices(len(names))] = np.concatenate(fit.doubt)
    seconds[: len(fit.seconds)] = fit.seconds
    if np.any(np.diag(root) < _JITTER * PRIOR_SPREAD) or not seconds.any():
        raise ValueError("it claims no uncertainty, or no time in flight")
    if any(min(each.cells, each.mean_v) <= 0 or each.cell_ohm < 0 for each in fit.discharges):
        raise ValueError("a discharge has no cells or volts, or a negative resistance")
    return Aircraft(
        scale_w=fit.scale_w,
        coefficients=np.array([fit.terms[name] for name in names]),
        covariance=root @ root.T,
        usual_load=fit.usual_load,
        flights=fit.flights,
        logs=tuple(fit.logs),
        seconds=seconds,
        scatter=fit.scatter,
        wind_mps=fit.wind_mps,
        pack=Pack(fit.volts, tuple(fit.discharges)),
        checked=SelfCheck(**vars(fit.checked)) if fit.checked else Aircraft.checked,
        older_format=fit.checked is None,
        **{key: getattr(fit, key) for key in _SINCE_FORMAT_2},
        handling=Handling(**{key: getattr(fit, key) for key in vars(Handling())}),
    )
