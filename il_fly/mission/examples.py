"""The example missions, which an installed copy carries so that the README works anywhere."""

from pathlib import Path

_FOLDER = "missions"
_PACKAGE = Path(__file__).resolve().parent.parent


def or_example(path: Path | str) -> Path:
    """The path itself, unless it names an example and the user has no `missions` folder."""
    given = Path(path)
    if given.parent == Path(_FOLDER) and not given.parent.exists():
        for root in (_PACKAGE, _PACKAGE.parent):  # a wheel, or a checkout
            if (root / given).is_file():
                return root / given
    return given
