"""`python -m benchmarks [NAME ...]`: measures, and rewrites those tables in docs/benchmarks.md."""

import os
import re
import sys
from importlib import import_module
from pathlib import Path

NAMES = ("table1", "flights", "realistic", "real_flights", "speed", "link")
PAGE = Path(__file__).resolve().parent.parent / "docs" / "benchmarks.md"


def main() -> None:
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # as the command line sets it
    for name in sys.argv[1:] or NAMES:
        if name not in NAMES:
            sys.exit(f"{name!r} is not one of {', '.join(NAMES)}.")
        text = import_module(f"benchmarks.{name}").measure()
        print(text or f"{name}: skipped, because its data is absent.", end="\n\n")
        if text:
            before, rest = re.split(f"(?<=<!-- {name} -->\n)", PAGE.read_text())
            PAGE.write_text(f"{before}{text}\n{rest[rest.index('<!-- end -->') :]}")


if __name__ == "__main__":
    main()
