"""The learner's settings, and the laws of users' own that may take its place."""

import contextlib
import ctypes
import importlib
import re
import runpy
import sys
import threading
import traceback
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from importlib import import_module, invalidate_caches
from pathlib import Path
from types import SimpleNamespace
from typing import Any, Literal, get_args

from il_fly.errors import InputError

Method = Literal["pooled", "paper"]
LawFunction = Callable[[list[Any]], Any]
"""From the used laps, oldest first, as DataFrames, to the next v* at each path point."""

PATIENCE_S = 30.0
"""For a user's law: enough for a general solver, and a hover that a pack's reserve covers."""


@dataclass(frozen=True)
class Law:
    """A user's function in the learner's place."""

    name: str
    """`module:function`."""
    function: LawFunction

    def __call__(self, laps: list[Any]) -> Any:
        """What the function returns. If it raises or hangs, the error shows where."""
        returned, raised = list[Any](), list[BaseException]()

        def call() -> None:
            try:
                returned.append(self.function(laps))
            except BaseException as error:  # `sys.exit()` too
                raised.append(error)

        # A daemon, so that a law that never returns cannot keep the process alive.
        thread = threading.Thread(target=call, daemon=True)
        with contextlib.redirect_stdout(sys.stderr):  # or what it prints would spoil `--json`
            thread.start()
            thread.join(PATIENCE_S)
        if frame := sys._current_frames().get(thread.ident or 0) if thread.is_alive() else None:
            where = _users_part(traceback.extract_stack(frame))
            # Or a busy loop would go on taking half of the interpreter's time.
            stop = ctypes.c_ulong(thread.ident or 0), ctypes.py_object(SystemExit)
            ctypes.pythonapi.PyThreadState_SetAsyncExc(*stop)
            raise self.failure(f"did not return within {PATIENCE_S:g} s. It was here:\n{where}")
        if raised:
            raise self.failure(f"raised an error:\n{_traceback(raised[0])}") from raised[0]
        return returned[0]

    def failure(self, what: str) -> InputError:
        """The error for a law that did `what`."""
        return InputError(f"The law {self.name} {what}", kind="law")


@dataclass(frozen=True)
class Settings:
    """Which method learns, and the paper's χ."""

    method: Method | Law = "pooled"
    chi: Literal["sigmoid", "linear"] = "sigmoid"
    chi_a: float = 4.0
    chi_b: float = 2.0
    free_line: bool = False
    """Whether the line is planned too."""


def name_of(method: Method | Law) -> str:
    """As profiles and results give it."""
    return method.name if isinstance(method, Law) else method


def method_of(given: str | Law | LawFunction | None) -> Method | Law | None:
    """The method of `--method`: a name, `module:function`, `file.py:function`, or a function."""
    if given is None or isinstance(given, Law):
        return given
    if callable(given):
        named = getattr(given, "func", given)  # a `functools.partial`
        named = named if hasattr(named, "__name__") else type(named)
        return Law(f"{named.__module__}:{named.__name__}", given)
    methods: tuple[Method, ...] = get_args(Method)
    text = str(given).strip()
    if built_in := next((each for each in methods if each == text.lower()), None):
        return built_in
    if not (found := re.fullmatch(r"(.+):(\w+)", text)):
        raise InputError(f"--method is {text[:60]!r}. Give pooled, paper or module:function.")
    module = _imported(found[1])
    if not callable(function := getattr(module, found[2], None)):
        raise InputError(f"--method: {found[1]} has no function {found[2]}.", kind="law")
    return Law(f"{module.__name__}:{found[2]}", function)


def _imported(name: str) -> Any:
    """A module from a file, from the current folder, or else from where Python looks."""
    file = Path(name) if name.endswith(".py") else None
    sys.path.insert(0, here := str((file.parent if file else Path()).absolute()))
    invalidate_caches()
    try:
        with contextlib.redirect_stdout(sys.stderr):
            if file is None:
                return import_module(name)
            if not file.is_file():
                raise ModuleNotFoundError(name=name)
            # Not as a module that can be imported, so `run` sends its worker the code itself.
            return SimpleNamespace(**runpy.run_path(name, run_name=file.stem))
    except (Exception, SystemExit) as error:
        absent = isinstance(error, ModuleNotFoundError) and name.startswith(error.name or "?")
        problem = "is not found." if absent else f"cannot be imported:\n{_traceback(error)}"
        raise InputError(f"--method: {name} {problem}", kind="law") from error
    finally:
        sys.path.remove(here)
        # Last, so that it hides nothing: `run`'s worker imports the law and its helpers again.
        sys.path += [here] * (here not in sys.path)


def _traceback(error: BaseException) -> str:
    where = _users_part(traceback.extract_tb(error.__traceback__))
    return "\n".join([where, *map(str.rstrip, traceback.format_exception_only(error))])


def _users_part(frames: Iterable[traceback.FrameSummary]) -> str:
    """The frames as Python prints them, less those that only lead to the user's code."""
    ours = (__file__, threading.__file__, "<frozen ", runpy.__file__, importlib.__file__)
    theirs = [frame for frame in frames if not frame.filename.startswith(ours)]
    return "".join(
        ["Traceback (most recent call last):\n", *traceback.format_list(theirs)]
    ).rstrip()
