"""The learner's settings."""

from dataclasses import dataclass
from typing import Literal

Method = Literal["pooled", "paper"]


@dataclass(frozen=True)
class Settings:
    """Which method learns, and the paper's χ."""

    method: Method = "pooled"
    chi: Literal["sigmoid", "linear"] = "sigmoid"
    chi_a: float = 4.0
    chi_b: float = 2.0
    free_line: bool = False
    """Whether the line is planned too."""
