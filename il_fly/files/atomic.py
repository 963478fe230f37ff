"""The old home of `write_atomically`, until its users have moved."""

from il_fly.files.writing import write_atomically

__all__ = ["write_atomically"]
