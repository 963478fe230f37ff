"""Flies seeds, and judges each."""

import shutil
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from trials.campaign.draw import Fenced, draw
from trials.faults import Harm
from trials.packets import SETPOINT
from trials.parallel import in_parallel
from trials.rules import broken
from trials.staging import Record, stage

_STEERING_S, _SETPOINT_GAP_S = 0.5, 0.3  # as in the rule for the tube


class Verdict(NamedTuple):
    """One flight's."""

    vehicle: str
    seed: int
    staging: Fenced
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
        [*broken(record), *_zones_entered(staging, record)],
    )
    if verdict.broken:
        (own / "story.txt").write_text(f"{verdict}\n{staging}\n{record.story()}\n")
    else:
        shutil.rmtree(own)
    return verdict


def _zones_entered(staging: Fenced, record: Record) -> Iterator[tuple[str, str]]:
    """As for the tube: while the vehicle follows il-fly, and il-fly knows where it is."""
    track, sent = record.track, record.bench.relay.arrived
    moving_s = np.array([t for t, p in sent if p.name == SETPOINT and p.message.vx])
    for north_m, east_m, radius_m in staging.zones_m:
        inside = np.hypot(*(track.ned_m[:, :2] - (north_m, east_m)).T) < radius_m
        for row in np.flatnonzero(inside[1:] & ~inside[:-1]) + 1:
            t_s = track.t_s[row]
            recent_s = moving_s[(moving_s > t_s - _STEERING_S) & (moving_s < t_s)]
            steering = np.diff([t_s - _STEERING_S, *recent_s, t_s]).max() < _SETPOINT_GAP_S
            if steering and track.mode[row] == "steered" and t_s < record.harmed_s(Harm.ASTRAY):
                yield "No zone is entered while il-fly steers", f"it entered one at {t_s:.1f} s"


def fly_seeds(vehicle: str, seeds: Iterable[int], folder: Path, at_once: int) -> Iterator[Verdict]:
    """The verdicts, in order."""
    return in_parallel(partial(fly_seed, vehicle, folder), seeds, at_once)
