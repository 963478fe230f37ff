"""YAML in and out."""

from pathlib import Path
from typing import Any

import yaml

from il_fly.errors import InputError
from il_fly.files.atomic import write_atomically
from il_fly.files.text import read_text

MAX_BYTES = 30_000_000
_Loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_Dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)


def read_yaml(path: Path) -> dict[str, Any]:
    """The mapping that the file holds."""
    try:
        content = yaml.load(read_text(path, MAX_BYTES), _Loader)
    except yaml.YAMLError as error:
        raise InputError(f"{path}: not valid YAML: {error}") from None
    if not isinstance(content, dict):
        raise InputError(f"{path}: expected lines of `key: value`.")
    return content


def write_yaml(path: Path, content: dict[str, Any], comment: str = "") -> None:
    """Write `content` in its own order, with lists of numbers on few lines."""
    body = yaml.dump(
        content, Dumper=_Dumper, sort_keys=False, default_flow_style=None, allow_unicode=True
    )
    write_atomically(path, "".join(f"# {line}\n" for line in comment.splitlines()) + body)
