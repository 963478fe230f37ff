"""Predicts each real flight from the others and its route alone."""

from itertools import groupby
from pathlib import Path

import numpy as np

from testbed.manual import table
from testbed.matrice import held_out

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def measure() -> str | None:
    if not DATA.is_dir():
        return None
    flights, rows = sorted(held_out(DATA), key=lambda flight: flight.set_mps), []
    for set_mps, group in groupby(flights, lambda flight: flight.set_mps):
        cells = [
            (
                f"{f.measured_j / 1e3:.1f}",
                f"{f.predicted.energy_j / 1e3:.1f}",
                f"{f.error_percent:+.1f}",
            )
            for f in group
        ]
        rows.append((f"{set_mps:g}", *map(", ".join, zip(*cells, strict=True))))
    errors = np.array([flight.error_percent for flight in flights])
    return (
        f"{table(('Set speed, m/s', 'Measured, kJ', 'Predicted, kJ', 'Error, %'), rows)}\n\n"
        f"The mean absolute error is {np.abs(errors).mean():.1f} %, and the bias "
        f"{errors.mean():+.1f} %. The 90 % interval holds "
        f"{sum(flight.held for flight in flights)} of the {len(flights)}."
    )
