"""The one way to write a file: whole or not at all, and never losing one of the user's.

An output is marked with a digest of its content and its `sort`, such as "mission". A file with no
such mark, or edited since, or of another sort, is kept beside the output that takes its name.
"""

import contextlib
import hashlib
import itertools
import os
import re
import shutil
import sys
import time
from collections.abc import Iterable, Mapping
from pathlib import Path

from il_fly.errors import InputError

Inputs = Iterable[Path | str | None]

_ATTRIBUTE = "user.il-fly.sha256"
_SCRATCH = re.compile(r"\..+\.(\d{1,9})\.tmp")
_ABANDONED_S = 3600  # no write takes this long, so its process number has been given to another


def write_output(
    path: Path, content: str | bytes, inputs: Inputs = (), sort: str = ""
) -> tuple[str, ...]:
    """Write a file that the user asked for. Returns a sentence to show, if a file was kept."""
    return write_outputs({path: content}, inputs, sort=sort)


def write_outputs(
    contents: Mapping[Path, str | bytes],
    inputs: Inputs = (),
    obsolete: Iterable[Path] = (),
    sort: str = "",
) -> tuple[str, ...]:
    """Write all of the files or none, and take away the `obsolete` ones that are not inputs.

    Returns a sentence for each file of the user's that now has another name.
    """
    inputs = list(inputs)
    for path in contents:
        check_output(path, inputs)
    new = {path: _bytes(content) for path, content in contents.items()}
    gone = [path for path in obsolete if path not in new and not _is_among(path, inputs)]
    said, staged = [], {}
    try:
        with contextlib.ExitStack() as scratches, contextlib.ExitStack() as undo:
            for path, data in new.items():
                scratches.callback(_remove, _scratch(path))
                staged[path] = _stage(path, data)
            for path in [*new, *filter(Path.is_file, gone)]:
                if not path.is_file():
                    undo.callback(_remove, path)
                elif is_own_output(path, sort) or (path in new and _same(path, staged[path])):
                    _copy(path, before := _scratch(path, ".old"))
                    scratches.callback(_remove, before)
                    undo.callback(before.replace, path)
                else:
                    undo.callback(_copy_back, kept := keep_copy(path), path)
                    said.append(f"The file that was at {path} is kept as {kept.name}.")
                if path in new:
                    staged[path].replace(path)
                else:
                    path.unlink()
            undo.pop_all()
    except OSError as error:
        raise _unwritable(path, error) from None
    for path in gone:
        _remove(_mark_file(path))
    for path in new:
        _mark(path, sort)
    return tuple(said)


def write_atomically(path: Path, content: str | bytes) -> None:
    """Replace one of the log folder's own files in one step, making the folder if need be."""
    try:
        _stage(path, _bytes(content)).replace(path)
    except OSError as error:
        raise _unwritable(path, error) from None
    finally:
        _remove(_scratch(path))


def check_output(path: Path, inputs: Inputs = ()) -> None:
    """Refuse a path that cannot be an output. Call it before long work; writing checks again."""
    try:
        if _is_among(path, inputs):
            problem = "is one of this command's inputs, and would be lost"
        elif path.is_dir():
            problem = "is a folder"
        elif path.exists() and not path.is_file():
            problem = "is a device or a pipe"
        else:
            return
    except OSError as error:
        raise _unwritable(path, error) from None
    raise InputError(f"{path} {problem}. Choose another name for the output.", kind="output")


def is_own_output(path: Path, sort: str = "") -> bool:
    """Whether `write_output` wrote this file, and nobody has changed it since."""
    with contextlib.suppress(OSError):
        if sys.platform == "linux":
            with contextlib.suppress(OSError):
                return os.getxattr(path, _ATTRIBUTE) == _digest(path, sort)
        return _mark_file(path).read_bytes() == _digest(path, sort)
    return False


def _mark(path: Path, sort: str) -> None:
    """Plans and tables have no room for a comment, so the digest goes outside their content.

    That is an extended attribute, or a hidden file where there are none. A mark that is lost
    costs one needless copy.
    """
    with contextlib.suppress(OSError):
        if sys.platform == "linux":
            with contextlib.suppress(OSError):
                os.setxattr(path, _ATTRIBUTE, _digest(path, sort))
                return
        _mark_file(path).write_bytes(_digest(path, sort))


def _mark_file(path: Path) -> Path:
    return path.with_name(f".{path.name}.il-fly")


def _digest(path: Path, sort: str = "") -> bytes:
    with path.open("rb") as file:
        return (hashlib.file_digest(file, "sha256").hexdigest() + sort).encode()


def _same(one: Path, other: Path) -> bool:
    return one.stat().st_size == other.stat().st_size and _digest(one) == _digest(other)


def _is_among(path: Path, inputs: Inputs) -> bool:
    """By the file itself, so that no link or other spelling of the name hides it."""
    real = os.path.realpath(path)  # `new/../log.csv` is the log once `new` has been made
    return Path(real).exists() and any(
        each is not None and Path(each).exists() and Path(each).samefile(real) for each in inputs
    )


def keep_copy(path: Path) -> Path:
    """Copy to NAME.original, which no ground station or log folder takes for the file itself."""
    try:
        for count in itertools.count(1):
            kept = path.with_name(f"{path.name}.original{f'-{count}' if count > 1 else ''}")
            if not os.path.lexists(kept):
                _copy(path, kept)
                break
            if kept.is_file() and not kept.is_symlink() and _same(kept, path):
                break
    except OSError as error:
        raise _unwritable(kept, error) from None
    return kept


def _copy(path: Path, to: Path) -> None:
    """A second name where the file system has them, which takes no room on a full disk."""
    try:
        os.link(path.resolve(), to)
    except OSError:
        shutil.copy2(path, to)


def _copy_back(kept: Path, path: Path) -> None:
    _remove(_scratch(path))
    _copy(kept, _scratch(path))
    _scratch(path).replace(path)


def _stage(path: Path, data: bytes) -> Path:
    """The content on disk under a temporary name beside `path`."""
    path.parent.mkdir(parents=True, exist_ok=True)
    _clear_scratch(path.parent)
    with _scratch(path).open("wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())
    return _scratch(path)


def _scratch(path: Path, role: str = "") -> Path:
    return path.with_name(f".{path.name}{role}.{os.getpid()}.tmp")


def _clear_scratch(folder: Path) -> None:
    """Remove the temporary files of writers that were killed."""
    with contextlib.suppress(OSError):
        for path in folder.glob(".*.tmp"):
            if (found := _SCRATCH.fullmatch(path.name)) and (
                _has_ended(int(found[1])) or time.time() - path.lstat().st_ctime > _ABANDONED_S
            ):
                _remove(path)


def _has_ended(pid: int) -> bool:
    try:
        if os.name == "posix":  # elsewhere, every signal ends the process
            os.kill(pid, 0)
    except OSError as error:
        return isinstance(error, ProcessLookupError)
    return False


def _remove(path: Path) -> None:
    with contextlib.suppress(OSError):
        path.unlink()


def _bytes(content: str | bytes) -> bytes:
    return content.encode() if isinstance(content, str) else content


def _unwritable(path: Path, error: OSError) -> InputError:
    return InputError(f"{path}: cannot be written: {error.strerror}.", kind="output")
