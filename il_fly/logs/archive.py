"""Finds a folder's logs, in it and in its `archive/`, compressed or not, and tells them apart.

A log is known by its name and a digest of its content, so moving or compressing it changes
nothing. Digests are cached by each file's size and time, and the cache can always be deleted.
"""

import bz2
import contextlib
import gzip
import hashlib
import json
import lzma
import os
import re
import tarfile
import tempfile
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple

from il_fly.errors import InputError
from il_fly.files.writing import write_atomically
from il_fly.logs.note import note_names
from il_fly.logs.readers import MAX_BYTES, SUFFIXES

ARCHIVE = "archive"
LAP = re.compile(r"lap_(\d{1,9})\.(csv|yaml)", re.IGNORECASE)
"""The names of il-fly's own logs and notes."""
_COMPRESSED: dict[str, Any] = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}
_TARS = {".tgz": ".tar.gz", ".tbz2": ".tar.bz2", ".txz": ".tar.xz"}
_UNREADABLE = (".zst", ".7z", ".rar", ".lz4", ".br")
_PACKED = (*_COMPRESSED, *_TARS, ".tar", ".zip", *_UNREADABLE)
_WANTED = (*SUFFIXES, ".yaml", ".yml")
_DAMAGE = (OSError, EOFError, RuntimeError, ValueError, zlib.error, lzma.LZMAError)
_DEEPEST = 3  # gzipped logs in a .tar.gz
_CHUNK_BYTES = 1 << 20


class Member(NamedTuple):
    """A file, which may be packed in another."""

    path: str
    """From the folder, and through what holds it: `archive/may.zip/lap_001.csv`."""
    holder: str
    """The file on disk."""
    digest: str = ""
    problem: str | None = None

    @property
    def name(self) -> str:
        """Without its folders."""
        return self.path.rpartition("/")[2]


class LogFile(NamedTuple):
    """A log and its note, wherever each is kept."""

    name: str
    log: Member
    note: Member | None

    @property
    def digest(self) -> str:
        """Of both, if `find_logs` was asked for digests."""
        return f"{self.log.digest} {self.note.digest if self.note else ''}"


def find_logs(folder: Path, digests: bool = False) -> list[LogFile]:
    """Other programs' logs first, since il-fly's laps build on them, and 9 before 10."""
    notes, namesakes = defaultdict(list), defaultdict(list)
    for member in members(folder, digests):
        if member.path.lower().endswith((".yaml", ".yml")):
            notes[member.name.lower()].append(member)
        else:
            namesakes[member.name].append(member)
    if not digests and any(alike[1:] for alike in namesakes.values()):
        return find_logs(folder, digests=True)
    logs = []
    for name, alike in namesakes.items():
        # A copy counts once, and another log of that name goes by its path.
        distinct: dict[str, Member] = {}
        for log in alike:
            distinct.setdefault(log.digest, log)
        beside = [note for each in note_names(name.lower()) for note in notes.get(each, ())]
        for count, log in enumerate(distinct.values()):
            own = (n for n in beside if n.path.rpartition("/")[0] == log.path.rpartition("/")[0])
            note = next(own, beside[0] if beside and not count else None)
            logs.append(LogFile(log.path if count else name, log, note))
    return sorted(logs, key=lambda log: (bool(LAP.fullmatch(log.name)), _natural(log.name)))


def _natural(name: str) -> tuple[str, str]:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name), name


def members(folder: Path, digests: bool = False) -> list[Member]:
    """Every file that may be a log or a note: the folder's own, and then the archive's."""
    holders = [name for name in visible(folder) if _is_wanted(name)]
    for parent, folders, names in os.walk(folder / ARCHIVE):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        where = Path(parent).relative_to(folder).as_posix()
        holders += [f"{where}/{n}" for n in sorted(names) if _is_wanted(n, _WANTED + _PACKED)]
    if not (digests or any(map(_is_packed, holders))):
        return [Member(holder, holder) for holder in holders]

    cache = Cache(folder, "files")
    before, now, found = cache.read() or {}, {}, []
    for holder in holders:
        stamp, inside = _stamp(f"{folder}/{holder}"), before.get(holder)
        if not (inside and inside[0] == stamp):
            if not (digests or _is_packed(holder)):
                found.append(Member(holder, holder))
                continue
            inside = [stamp, *_listed(folder, holder)]
        found += [Member(path, holder, digest, problem) for path, digest, problem in inside[1:]]
        if not any(problem for *_, problem in inside[1:]):  # a permission may be mended
            now[holder] = inside
    if now != before:
        cache.write(now)
    return found


def visible(folder: Path) -> list[str]:
    """The names of the files in a folder, which need not exist."""
    try:
        with os.scandir(folder) as found:
            return [each.name for each in found if each.name[0] != "." and each.is_file()]
    except FileNotFoundError:
        return []
    except OSError as error:
        raise InputError(f"{folder}: not a usable log folder: {error.strerror}.") from None


def _is_wanted(name: str, suffixes: tuple[str, ...] = _WANTED) -> bool:
    # A year's profiles are no notes, and Excel's and macOS's shadow files are no logs.
    profile = name.startswith("profile_") and name.endswith(".yaml")
    return name.lower().endswith(suffixes) and not (profile or name.startswith((".", "~$")))


def _is_packed(name: str) -> bool:
    return name.lower().endswith(_PACKED)


def _stamp(path: str) -> list[int]:
    with contextlib.suppress(OSError):
        found = os.stat(path)  # noqa: PTH116 - a Path for each of thousands costs more than this
        return [found.st_size, found.st_mtime_ns, found.st_ctime_ns]
    return []


def _listed(folder: Path, holder: str) -> list[list[Any]]:
    """The path, digest and problem of each file in this one, as far as it can be read."""
    found: list[list[Any]] = []
    try:
        for path, stream in _opened(folder, holder):
            size = crc = 0
            for chunk in _chunks(stream):
                size, crc = size + len(chunk), zlib.crc32(chunk, crc)
            found.append([path, f"{size}-{crc:08x}", None])
    except InputError as error:
        found.append([holder, "unread", str(error)])
    return found


def _chunks(stream: IO[bytes]) -> Iterator[bytes]:
    with _naming_damage():
        for _ in range(MAX_BYTES // _CHUNK_BYTES + 1):
            if not (chunk := stream.read(_CHUNK_BYTES)):
                return
            yield chunk
    raise InputError(f"it holds more than the limit of {MAX_BYTES / 1e6:,.0f} MB")


@contextlib.contextmanager
def _naming_damage() -> Iterator[None]:
    try:
        yield
    except (*_DAMAGE, tarfile.TarError, zipfile.BadZipFile) as error:
        why = getattr(error, "strerror", None) or str(error)[:100]
        raise InputError(f"it cannot be read: {why}") from None


def _opened(folder: Path, holder: str) -> Iterator[tuple[str, IO[bytes]]]:
    if not (folder / holder).is_file():  # a pipe would never end
        raise InputError("it is not a file")
    with _naming_damage(), (folder / holder).open("rb") as file:
        yield from _unpacked(holder, file, _DEEPEST)


def _unpacked(path: str, stream: IO[bytes], depth: int) -> Iterator[tuple[str, IO[bytes]]]:
    """The logs and notes in a stream, by its name. No name in it is ever used as a place."""
    suffix = Path(path).suffix.lower()
    if suffix in _UNREADABLE or (depth == 0 and suffix in _PACKED):
        raise InputError("il-fly cannot unpack it. Use gzip, bzip2, xz, zip or tar")
    if suffix in _TARS:
        yield from _unpacked(path[: -len(suffix)] + _TARS[suffix], stream, depth)
    elif suffix in _COMPRESSED:
        with _COMPRESSED[suffix](stream) as plain:
            yield from _unpacked(path[: -len(suffix)], plain, depth - 1)
    elif suffix == ".tar":
        with tarfile.open(fileobj=stream, mode="r|") as tar:
            for each in tar:
                if each.isfile() and (inner := tar.extractfile(each)):
                    yield from _unpacked(f"{path}/{each.name}", inner, depth - 1)
    elif suffix == ".zip":
        with zipfile.ZipFile(stream) as zipped:
            for name in zipped.namelist():
                with zipped.open(name) as inner:
                    yield from _unpacked(f"{path}/{name}", inner, depth - 1)
    elif _is_wanted(path.rpartition("/")[2]):
        yield path, stream


def on_disk(folder: Path, wanted: Iterable[Member]) -> Iterator[tuple[Member, Path | InputError]]:
    """Each as a plain file, or why it cannot be had. One that was packed lasts until the next."""
    packed = defaultdict[str, dict[str, Member]](dict)
    for member in wanted:
        if member.problem:
            yield member, InputError(member.problem)
        elif member.path == member.holder:
            yield member, folder / member.path
        else:
            packed[member.holder][member.path] = member
    for holder, left in packed.items():
        problem = InputError(f"it is no longer in {holder}")
        try:
            with _naming_damage(), tempfile.TemporaryDirectory() as scratch:
                for path, stream in _opened(folder, holder):
                    if path in left:
                        with (copy := Path(scratch, left[path].name)).open("wb") as file:
                            file.writelines(_chunks(stream))
                        yield left.pop(path), copy
                        copy.unlink()
                    if not left:
                        break
        except InputError as error:
            problem = error
        yield from ((member, problem) for member in left.values())


class Cache:
    """A file in the folder's `.history/`. One that is absent, damaged or stale reads as None."""

    def __init__(self, folder: Path, name: str, key: str = "") -> None:
        """`key` is all that the content depends on, besides the logs."""
        self._path, self._key = folder / ".history" / f"{name}.json", key.encode()

    def read(self) -> Any:
        """The content."""
        with contextlib.suppress(OSError, ValueError):
            seal, _, body = self._path.read_bytes().partition(b"\n")
            if seal == self._seal(body):
                return json.loads(body)
        return None

    def write(self, content: object) -> None:
        """A folder that cannot be written is only slower to read."""
        body = json.dumps(content, separators=(",", ":")).encode()
        with contextlib.suppress(InputError):
            write_atomically(self._path, self._seal(body) + b"\n" + body)

    def _seal(self, body: bytes) -> bytes:
        return hashlib.sha256(self._key + body).hexdigest().encode()
