"""The whole campaign. `python -m trials.campaign` flies any seeds of it."""

from collections import Counter
from pathlib import Path

from testbed.manual import table
from trials.campaign.flying import Verdict, fly_seeds
from trials.parts import Findings

_FLIGHTS = {"px4": 40, "ardupilot": 40, "built-in": 1000}
_FIRST_SEED = 1000  # those below it were flown while faults were being found and fixed
_AT_ONCE = {"px4": 3, "ardupilot": 4, "built-in": 8}


def _column(verdicts: list[Verdict]) -> dict[str, int]:
    exits = Counter(verdict.exit_code for verdict in verdicts)
    return {
        "Flights": len(verdicts),
        "with a free line": sum(verdict.staging.free_line for verdict in verdicts),
        "with `--non-stop`": sum("--non-stop" in verdict.staging.flags for verdict in verdicts),
        "Faults begun": sum(len(verdict.faults) for verdict in verdicts),
        "Completed (exit 0)": exits.pop(0, 0),
        "Refused (3)": exits.pop(3, 0),
        "Ended early (4)": exits.pop(4, 0),
        "Interrupted or killed": exits.total(),
        "Flights that broke a rule": sum(bool(verdict.broken) for verdict in verdicts),
    }


def fly_all(vehicle: str, folder: Path) -> list[Verdict]:
    """This vehicle's share, told as it goes."""
    seeds, verdicts = range(_FIRST_SEED, _FIRST_SEED + _FLIGHTS[vehicle]), []
    for verdict in fly_seeds(vehicle, seeds, folder, _AT_ONCE[vehicle]):
        print(verdict, flush=True)
        verdicts.append(verdict)
    return verdicts


def findings(flown: list[list[Verdict]]) -> Findings:
    """A column for each vehicle."""
    columns = [_column(verdicts) for verdicts in flown]
    rows = [[name, *(column[name] for column in columns)] for name in columns[0]]
    failures = [str(verdict) for verdicts in flown for verdict in verdicts if verdict.broken]
    return Findings(table(("", "PX4", "ArduCopter", "Built-in"), rows), failures)


def measure(folder: Path) -> Findings:
    """The real autopilots first, since they are soon done."""
    return findings([fly_all(vehicle, folder) for vehicle in _FLIGHTS])
