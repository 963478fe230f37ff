"""Flies parts of the trials on real autopilots, and rewrites their tables in the manual."""

import argparse
import os
import pkgutil
import shutil
import sys
from importlib import import_module
from pathlib import Path

from trials import parts

FOLDER = Path(__file__).resolve().parent.parent / "build" / "trials"
_BINARIES = {
    "IL_FLY_PX4": "PX4's software-in-the-loop bin/px4, with its etc folder beside bin",
    "IL_FLY_ARDUCOPTER": "ArduCopter's software-in-the-loop binary, arducopter",
}


def require_autopilots() -> None:
    """Exit with 2, and say what this machine lacks, if anything."""
    lacking = [
        f"{variable}: the path of {what}."
        + (f" {os.environ[variable]} is not a program." if os.environ.get(variable) else "")
        for variable, what in _BINARIES.items()
        if not shutil.which(os.environ.get(variable, ""))
    ]
    if not shutil.which("unshare"):
        lacking.append("Linux, with util-linux's unshare, for a network namespace.")
    if lacking:
        heading = "The trials fly real autopilots, which are not part of il-fly. They need:"
        print(heading, *lacking, sep="\n  ", file=sys.stderr)
        sys.exit(2)


def main() -> None:
    """Exits with 1 if a trial fails, and with 2 if none can be flown."""
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # as the command line sets it
    from testbed.manual import marked_pages, rewrite

    known = [module.name for module in pkgutil.iter_modules(parts.__path__)]
    parser = argparse.ArgumentParser("python -m trials", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(known)}; or all")
    parser.add_argument("--dry", action="store_true", help="print tables, and rewrite no page")
    parser.add_argument("--at-once", type=int, metavar="N", help="the most flights at a time")
    parser.add_argument("--folder", type=Path, default=FOLDER, help="for logs, in PART/")
    given = parser.parse_args()
    if unknown := [name for name in given.parts if name not in known]:
        parser.error(f"{unknown[0]!r} is not one of {', '.join(known)}.")
    require_autopilots()
    from trials import parallel

    parallel.MOST_AT_ONCE = max(given.at_once or parallel.MOST_AT_ONCE, 1)
    failures: list[str] = []
    for name in given.parts or known:
        folder = given.folder.resolve() / name
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        print(f"Flying {name}. Its logs go in {folder}.", flush=True)
        findings = import_module(f"trials.parts.{name}").measure(folder)
        print(findings.text, end="\n\n", flush=True)
        if not given.dry and (page := marked_pages().get(f"trial {name}")):
            rewrite(page, f"trial {name}", findings.text)
        failures += [f"{name}: {failure}" for failure in findings.failures]
    if failures:
        sys.exit("\n".join(["Failed:", *failures]))


if __name__ == "__main__":
    main()
