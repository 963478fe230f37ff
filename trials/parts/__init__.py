"""Each module here is one trial, with a function `measure(folder) -> Findings`."""

from collections.abc import Sequence
from typing import NamedTuple


class Findings(NamedTuple):
    """What a trial gives."""

    text: str
    """For the manual, where it follows `<!-- trial NAME -->`."""
    failures: Sequence[str] = ()
