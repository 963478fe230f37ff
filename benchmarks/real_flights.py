"""Predicts real flights from other flights and their routes alone, and replays their packs.

AMOVFLY has no licence, so it is not kept here. Set AMOVFLY to the folder of a copy to include it.
"""

import os
import tempfile
from collections.abc import Iterator, Sequence
from itertools import combinations
from pathlib import Path
from random import Random

import numpy as np

from il_fly.model.pack import pack_remarks
from testbed.manual import table
from testbed.real_aircraft import (
    Miss,
    RealFlight,
    amovfly,
    learned,
    matrice,
    miss,
    peers,
    warning_s,
)

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
_SCORES = ("Flights", "Mean error, %", "Bias, %", "Inside the 90 % interval, %")
_BACK_S = 45  # a descent from the highest of these flights


def measure() -> str | None:
    if not DATA.is_dir():
        return None
    with tempfile.TemporaryDirectory() as scratch:
        flights = matrice(DATA)
        if source := os.environ.get("AMOVFLY"):
            flights += amovfly(Path(source), Path(scratch))
        fleets = {
            name: [each for each in flights if each.aircraft == name]
            for name in dict.fromkeys(each.aircraft for each in flights)
        }
        packs = ("Fell below 3.2 V", "Named", "Warned 30 s ahead", "Stayed above 3.4 V", "Named")
        return "\n\n".join(
            [
                table(("Aircraft", "From four others", *_SCORES), list(_from_four(fleets))),
                table(("Aircraft", "Payloads, g", *_SCORES), list(_other_loads(fleets))),
                table(("Aircraft", *packs, "Warned", "Warned, 45 s out"), list(_packs(fleets))),
            ]
        )


def _scores(misses: Sequence[Miss]) -> tuple[str, ...]:
    percent, held = np.array(misses).T
    figures = f"{np.abs(percent).mean():.1f}", f"{percent.mean():+.1f}", f"{100 * held.mean():.0f}"
    return str(len(misses)), *figures


def _from_four(fleets: dict[str, list[RealFlight]]) -> Iterator[tuple[str, ...]]:
    """Every second flight of AMOVFLY: the corners were tuned on predicting the others."""
    for name, fleet in fleets.items():
        pools = {
            each: pool for each in fleet if each.set_mps and len(pool := peers(each, fleet)) > 3
        }
        judged = list(pools) if name == "Matrice" else list(pools)[1::2]
        for how, choose in (
            ("nearest in time", lambda pool, _: pool[:4]),
            ("at random", lambda pool, seed: Random(seed).sample(pool, 4)),
        ):
            misses = [miss(learned(choose(pools[f], f.path.name)), f) for f in judged]
            yield name, how, *_scores(misses)


def _other_loads(fleets: dict[str, list[RealFlight]]) -> Iterator[tuple[str, ...]]:
    laden, empty = (
        [f for f in fleets["Matrice"] if bool(f.payload_kg) is so] for so in (True, False)
    )
    model = learned(empty, 3.68)
    yield "Matrice", "250 from 0", *_scores([miss(model, each, 3.68) for each in laden])
    alike = [each for each in fleets.get("R", ()) if each.kind == "VAFS"]
    loads_kg = sorted({each.payload_kg for each in alike})
    for empty_kg in (2.0, 1.5, 2.5) if alike else ():
        misses = []
        for known_kg in combinations(loads_kg, 2):
            model = learned([each for each in alike if each.payload_kg in known_kg], empty_kg)
            misses += [miss(model, f, empty_kg) for f in alike if f.payload_kg not in known_kg]
        yield (
            f"R, taken as {empty_kg:g} kg",
            "each of 0, 200, 400 from the others",
            *_scores(misses),
        )


def _packs(fleets: dict[str, list[RealFlight]]) -> Iterator[tuple[str, ...]]:
    for name, fleet in fleets.items():
        named = dict(zip(fleet, pack_remarks([each.discharge for each in fleet]), strict=True))
        fell = [each for each in fleet if each.discharge.lowest_cell_v < 3.2]
        sound = [each for each in fleet if each.discharge.lowest_cell_v > 3.4]
        counts = (
            len(fell),
            sum(bool(named[each]) for each in fell),
            sum((warning_s(each, _BACK_S, True) or 0) >= 30 for each in fell),
            len(sound),
            sum(bool(named[each]) for each in sound),
            *(sum(warning_s(f, _BACK_S, so) is not None for f in sound) for so in (True, False)),
        )
        yield name, *map(str, counts)
