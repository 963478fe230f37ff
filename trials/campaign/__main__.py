"""`python -m trials.campaign VEHICLE SEEDS`: flies some of the campaign, and writes no table."""

import argparse
import os
import sys
from pathlib import Path

from trials.__main__ import FOLDER, require_autopilots


def _seeds(text: str) -> list[int]:
    spans = [[int(end) for end in span.split("-")] for span in text.split(",")]
    return [seed for span in spans for seed in range(span[0], span[-1] + 1)]


def main() -> None:
    """Exits with 1 if a rule is broken."""
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # as the command line sets it
    from trials.campaign.draw import VEHICLES
    from trials.campaign.flying import fly_seeds

    parser = argparse.ArgumentParser("python -m trials.campaign", description=__doc__)
    parser.add_argument("vehicle", choices=VEHICLES)
    parser.add_argument("seeds", type=_seeds, help="such as 17, 0-39 or 3,8,20-25")
    parser.add_argument("--at-once", type=int, default=4, help="flights at a time")
    parser.add_argument("--folder", type=Path, default=FOLDER / "campaign", help="for the failures")
    given = parser.parse_args()
    if given.vehicle != "built-in":
        require_autopilots()
    failed = 0
    for verdict in fly_seeds(given.vehicle, given.seeds, given.folder, given.at_once):
        print(verdict, flush=True)
        failed += bool(verdict.broken)
    print(f"{failed} of {len(given.seeds)} flights broke a rule.")
    sys.exit(f"Their logs are in {given.folder}." if failed else 0)


if __name__ == "__main__":
    main()
