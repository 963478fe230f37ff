"""`python -m benchmarks [NAME ...]`: measures, and rewrites those tables in the manual."""

import os
import sys
from importlib import import_module
from pathlib import Path

from testbed.manual import marked_pages, rewrite

HERE = Path(__file__).resolve().parent


def main() -> None:
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # as the command line sets it
    pages = {name: page for name, page in marked_pages().items() if (HERE / f"{name}.py").exists()}
    for name in sys.argv[1:] or pages:
        if name not in pages:
            sys.exit(f"{name!r} is not one of {', '.join(pages)}.")
        text = import_module(f"benchmarks.{name}").measure()
        print(text or f"{name}: skipped, because its data is absent.", end="\n\n")
        if text:
            rewrite(pages[name], name, text)


if __name__ == "__main__":
    main()
