"""Flies seeds, and judges each."""

import shutil
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

from trials.campaign.draw import draw
from trials.parallel import in_parallel
from trials.rules import broken
from trials.staging import Staging, stage


class Verdict(NamedTuple):
    """One flight's."""

    vehicle: str
    seed: int
    staging: Staging
    faults: tuple[str, ...]
    """Those that began before il-fly ended."""
    exit_code: int | None
    outcome: str
    broken: list[tuple[str, str]]

    def __str__(self) -> str:
        cues = "; ".join(f"{c.fault} {c.after_s:g} s into {c.phase}" for c in self.staging.cues)
        head = f"{self.vehicle} {self.seed} ({self.staging.autopilot}; {cues or 'no fault'})"
        lines = [f"{head}: exit {self.exit_code} {self.outcome}"]
        return "\n  BROKEN ".join(lines + [f"{rule}: {how}" for rule, how in self.broken])


def fly_seed(vehicle: str, folder: Path, seed: int) -> Verdict:
    """Its files are kept only if it breaks a rule."""
    staging, own = draw(vehicle, seed), folder / f"{vehicle}_{seed}"
    shutil.rmtree(own, ignore_errors=True)
    record = stage(staging, own)
    outcome = record.run.result.get("outcome", "")
    verdict = Verdict(
        vehicle,
        seed,
        staging,
        tuple(record.faults_s),
        record.run.exit_code,
        outcome,
        broken(record),
    )
    if verdict.broken:
        (own / "story.txt").write_text(f"{verdict}\n{staging}\n{record.story()}\n")
    else:
        shutil.rmtree(own)
    return verdict


def fly_seeds(vehicle: str, seeds: Iterable[int], folder: Path, at_once: int) -> Iterator[Verdict]:
    """The verdicts, in order."""
    return in_parallel(partial(fly_seed, vehicle, folder), seeds, at_once)
