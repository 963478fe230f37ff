"""`aircraft.yaml`: a table for the pilot, and all that is needed to go on learning."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from il_fly.arrays import Floats
from il_fly.errors import InputError
from il_fly.files.yamlfile import read_yaml, write_yaml
from il_fly.logs.note import PowerSource
from il_fly.mission.model import Autopilot
from il_fly.model.aircraft import (
    AIRSPEEDS_MPS,
    PRIOR_SPREAD,
    TERMS,
    TILT,
    Aircraft,
    curve_w,
    performance,
)
from il_fly.model.handling import Handling
from il_fly.model.terms import mounting_deg

FORMAT = 1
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
    autopilot: Autopilot | None = None
    parameters: Mapping[str, float] = field(default_factory=dict)
    """The autopilot's limits, from the newest log that held them."""
    started_from: Aircraft | None = None
    """What was known before the folder's own logs, which `learn` adds to it each time."""


class _Model(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)


_Coefficient = Annotated[float, Field(ge=-100, le=100)]
_Seconds = Annotated[float, Field(ge=0, le=1e12)]


class _Fit(_Model):
    scale_w: float = Field(gt=0, le=1e7)
    usual_load: float = Field(ge=0.01, le=100)
    scatter: float = Field(gt=0, le=10)
    wind_mps: float = Field(ge=0, le=60)
    volts: float = Field(ge=0.01, le=1e4)
    accel_mps2: float | None = Field(None, ge=0.05, le=1e3)
    pause_s: float | None = Field(None, ge=0, le=1e3)
    late_s: float = Field(ge=0, le=1e5)
    flights: int = Field(ge=1, le=10**9)
    logs: list[str]
    seconds: list[_Seconds] = Field(min_length=1, max_length=len(AIRSPEEDS_MPS))
    terms: dict[str, _Coefficient]
    doubt: list[list[_Coefficient]]


class _Row(_Model):
    airspeed_mps: float = Field(ge=0, le=1e3)
    power_w: float = Field(gt=0)


class _File(_Model):
    format: int = Field(ge=1)
    power_source: PowerSource
    logs: int = Field(ge=0)
    table: list[_Row] = []
    autopilot: Autopilot | None = None
    parameters: dict[str, float] = {}
    started_from: _Fit | None = None
    fit: _Fit | None = None


def write_aircraft(path: Path, stored: StoredAircraft) -> None:
    """Write the file. The same aircraft always gives the same bytes."""
    content: dict[str, Any] = {"format": FORMAT, "power_source": stored.power_source, "logs": 0}
    if aircraft := stored.aircraft:
        content |= _readable(aircraft)
        content |= {"autopilot": stored.autopilot, "parameters": dict(stored.parameters)}
        if stored.started_from:
            content["started_from"] = _fit_section(stored.started_from)
        content["fit"] = _fit_section(aircraft)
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
    rows = np.column_stack(list(columns.values())).tolist()
    return figures | {"table": [dict(zip(columns, row, strict=True)) for row in rows]}


def _rounded(values: Floats) -> list[float]:
    return [float(f"{value:.{_FIGURES}g}") for value in values.tolist()]


def _fit_section(aircraft: Aircraft) -> dict[str, Any]:
    sizes = ("scale_w", "usual_load", "scatter", "wind_mps", "volts")
    root = np.linalg.cholesky(aircraft.covariance + _JITTER * np.eye(len(TERMS)))
    return {
        **{key: float(f"{getattr(aircraft, key):.{_FIGURES}g}") for key in sizes},
        **{key: value and round(value, 3) for key, value in asdict(aircraft.handling).items()},
        "flights": aircraft.flights,
        "logs": list(aircraft.logs),
        "seconds": np.trim_zeros(aircraft.seconds, "b").round(2).tolist(),
        "terms": dict(
            zip((term.name for term in TERMS), _rounded(aircraft.coefficients), strict=True)
        ),
        "doubt": [_rounded(row[: index + 1]) for index, row in enumerate(root)],
    }


def read_aircraft(path: Path) -> StoredAircraft:
    """Read the file, or say what is wrong with it."""
    content = {key: value for key, value in read_yaml(path).items() if value is not None}
    newer = str(content.get("format", "")).isdecimal() and float(content["format"]) > FORMAT
    profile = "v_mps" in content  # whose formats are numbered apart
    if profile or not (newer or "fit" in content or "logs" in content):
        raise InputError(f"{path}: this is not an aircraft file. `il-fly learn` writes one.")
    if newer:
        raise InputError(
            f"{path}: format {content['format'][:9]} is from a newer il-fly, and this one reads "
            f"format {FORMAT}. Please upgrade il-fly."
        )
    choices = {key: str(content[key]).lower() for key in _CHOICES if key in content}
    try:
        found = _File.model_validate(content | choices)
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
    return StoredAircraft(aircraft, found.power_source, found.autopilot, parameters, start)


def _check_table(table: list[_Row], aircraft: Aircraft) -> None:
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


def _aircraft(fit: _Fit) -> Aircraft:
    names = [term.name for term in TERMS]
    if missing := set(names) ^ set(fit.terms):
        raise ValueError(f"the term `{min(missing)}` is missing or unknown")
    if [len(row) for row in fit.doubt] != list(range(1, len(names) + 1)):
        raise ValueError(f"doubt is not a triangle of {len(names)} rows")
    root, seconds = np.zeros((len(names), len(names))), np.zeros(len(AIRSPEEDS_MPS))
    root[np.tril_indices(len(names))] = np.concatenate(fit.doubt)
    seconds[: len(fit.seconds)] = fit.seconds
    if np.any(np.diag(root) < _JITTER * PRIOR_SPREAD) or not seconds.any():
        raise ValueError("it claims no doubt, or no time in flight")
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
        volts=fit.volts,
        handling=Handling(fit.accel_mps2, fit.pause_s, fit.late_s),
    )
