"""Noisy laps of four airframes on four routes, scored against the true model's optimum."""

import itertools
from collections.abc import Iterable
from multiprocessing import Pool

import numpy as np

from benchmarks.cases import CALM, HARD, LAPS, LONG_LAPS, WINDY, Case, hard, steady
from testbed.manual import table
from testbed.plants import UNSEEN, routes

SEEDS, FIRST_SEED = 2, 60_000  # which the learner was not tuned on
Results = list[dict[str, list]]


def _every(results: Iterable[dict[str, list]], key: str, laps: slice = slice(None)) -> np.ndarray:
    return np.array([value for result in results for value in result.get(key, [])[laps]], float)


def steady_cases(vehicles: dict, first_seed: int) -> dict[str, list[Case]]:
    """The seeds of each airframe, route and weather. The last seed's logs have no attitude."""
    kinds = itertools.product(vehicles, routes(), {"calm": CALM, "wind": WINDY}.items())
    return {
        f"{vehicle}, {route}, {name}": [
            Case(
                *vehicles[vehicle], route, first_seed + 10 * n + k, weather, attitude=k < SEEDS - 1
            )
            for k in range(SEEDS)
        ]
        for n, (vehicle, route, (name, weather)) in enumerate(kinds)
    }


def hard_cases(vehicles: dict, first_seed: int) -> dict[str, list[Case]]:
    """In a gusty wind, half of them with no attitude. The first kind has each airframe on each
    route, and the others on two."""
    pairs = list(enumerate(itertools.product(vehicles.values(), routes())))
    return {
        name: [
            harder(
                Case(
                    *vehicle,
                    route,
                    first_seed + 100 * row + n,
                    attitude=(n + n // 4 + row) % 2 == 0,
                )
            )
            for n, (vehicle, route) in pairs
            if row == 0 or (n // 2 + n // 8 + row // 2) % 2 == 0
        ]
        for row, (name, harder) in enumerate(HARD.items())
    }


def _thorough(n: int) -> bool:
    """Two of the four routes for each airframe and weather, and not always the same two."""
    return (n + n // 2 + n // 8) % 2 == 0


def measure() -> str:
    with Pool(2) as pool:
        steadies = {
            name: pool.starmap_async(
                steady, [(case, case is cases[0] and _thorough(n)) for case in cases], 1
            )
            for n, (name, cases) in enumerate(steady_cases(UNSEEN, FIRST_SEED).items())
        }
        hards = {
            name: pool.map_async(hard, cases, 1)
            for name, cases in hard_cases(UNSEEN, 2 * FIRST_SEED).items()
        }
        by_steady, by_hard = ({k: v.get() for k, v in jobs.items()} for jobs in (steadies, hards))
    return "\n\n".join(
        [
            _headline(by_steady),
            "Where the route or the sensor is not as the fit assumes:",
            _hard_table(by_hard),
            _honesty([*by_steady.values(), *by_hard.values()]),
            "Beside its peers, as the mean of two routes:",
            _peers_table(by_steady),
        ]
    )


def _headline(by_case: dict[str, Results]) -> str:
    results = [result for seeds in by_case.values() for result in seeds]

    def worst_mean(lap: int) -> float:
        return max(np.mean([r["above"][lap - 1] for r in seeds]) for seeds in by_case.values())

    def middle_and_worst(values: np.ndarray) -> tuple[float, float]:
        return float(np.median(values)), float(values.max())

    rows = [
        (f"Lap {lap}", *middle_and_worst(_every(results, "above", slice(lap - 1, lap))))
        for lap in (4, 6)
    ]
    rows += [
        (what, *middle_and_worst(_every(results, key, laps)))
        for what, key, laps in (
            (f"Laps 6 to {LONG_LAPS}", "above", slice(5, None)),
            (f"Laps 16 to {LONG_LAPS}", "above", slice(15, None)),
            ("Lap 8, with the battery read at 1 Hz", "slow", slice(None)),
            ("The third lap after the wind reverses", "reversal", slice(None)),
            ("The third lap after the load grows by a fifth", "payload", slice(None)),
            ("What the probe adds to laps 2 to 6", "probe", slice(1, 6)),
            ("What the probe adds from lap 10", "probe", slice(9, None)),
        )
    ]
    return (
        f"{table(('Per cent above the optimum', 'Median', 'Worst'), rows)}\n\n"
        f"The worst case's mean over its seeds was {worst_mean(4):.2f} % on lap 4 and "
        f"{worst_mean(6):.2f} % on lap 6. `learn` first said that it had converged after lap "
        f"{np.median(_every(results, 'first converged')):.0f} (median)."
    )


def _hard_table(by_kind: dict[str, Results]) -> str:
    rows = []
    for name, results in by_kind.items():
        above = _every(results, "above", slice(5, LAPS))
        held = f"{100 * _every(results, 'held').mean():.0f}"
        constant = float(np.median(_every(results, "constant")))
        rows.append((name, float(np.median(above)), float(above.max()), constant, held))
    headings = (
        "Case",
        f"Laps 6 to {LAPS}, median",
        "Worst",
        "Best constant speed",
        "Interval held, %",
    )
    return table(headings, rows)


def _honesty(groups: list[Results]) -> str:
    results = [result for group in groups for result in group]
    held, converged = _every(results, "held"), _every(results, "converged at")
    return (
        f"Over all these cases, the 90 % interval held the next lap's energy in "
        f"{100 * held.mean():.1f} % of {len(held):,} laps. `learn` said that it had converged "
        f"{len(converged):,} times: its profile was then {np.median(converged):.2f} % above the "
        f"optimum (median), and {converged.max():.2f} % at worst. "
        f"{_every(results, 'left out').sum():.0f} laps were taken for another aircraft's. "
        f"The least distance inside the wall was {_every(results, 'wall').min():.2f} m."
    )


def _peers_table(by_case: dict[str, Results]) -> str:
    rows = []
    for vehicle, weather in itertools.product(UNSEEN, ("calm", "wind")):
        firsts = [by_case[f"{vehicle}, {route}, {weather}"][0] for route in routes()]
        figures = [(first["above"][5], *first["peers"]) for first in firsts if "peers" in first]
        pooled, *peers = np.mean(figures, axis=0).tolist()
        rows.append((f"{vehicle}, {weather}", pooled, *(f"{value:.1f}" for value in peers)))
    headings = (
        *("Airframe", "`pooled`, lap 6", "`paper`, lap 6", f"lap {LONG_LAPS}"),
        *("Extremum seeking, lap 6", f"lap {LONG_LAPS}", "5 m/s", "The limit", "Best constant"),
    )
    return table(headings, rows)
