"""`python -m benchmarks [NAME ...]`: measures, and rewrites those tables in the manual."""

import os
import re
import sys
from importlib import import_module
from pathlib import Path

HERE = Path(__file__).resolve().parent


def _pages() -> dict[str, Path]:
    """The page that holds each benchmark's table, after a `<!-- name -->` line."""
    return {
        name: page
        for page in sorted((HERE.parent / "docs").glob("*.md"))
        for name in re.findall(r"^<!-- (\w+) -->$", page.read_text(), re.MULTILINE)
        if (HERE / f"{name}.py").exists()
    }


def main() -> None:
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # as the command line sets it
    pages = _pages()
    for name in sys.argv[1:] or pages:
        if name not in pages:
            sys.exit(f"{name!r} is not one of {', '.join(pages)}.")
        text = import_module(f"benchmarks.{name}").measure()
        print(text or f"{name}: skipped, because its data is absent.", end="\n\n")
        if text:
            before, rest = re.split(f"(?<=<!-- {name} -->\n)", pages[name].read_text())
            pages[name].write_text(f"{before}{text}\n{rest[rest.index('<!-- end -->') :]}")


if __name__ == "__main__":
    main()
