"""il-fly's processes, forked from a server that has done the imports.

Imports are most of what a short command costs. The README's first command still starts afresh.
"""

import contextlib
import multiprocessing
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from multiprocessing import forkserver
from pathlib import Path

from il_fly.cli.main import main


@cache
def _server():
    forkserver.set_forkserver_preload(["tests.preloaded"])
    with contextlib.chdir(Path(__file__).parents[1]):
        forkserver.ensure_running()
    return multiprocessing.get_context("forkserver")


class Command:
    """The command line in a process of its own, with as much of `Popen` as the tests use."""

    def __init__(self, *arguments, cwd):
        (self.stdout, out), (self.stderr, err) = (multiprocessing.Pipe(False) for _ in range(2))
        words = [str(word) for word in arguments]
        self._process = _server().Process(target=_run, args=(words, cwd, out, err))
        with out, err:
            self._process.start()
        self.pid = self._process.pid

    @property
    def returncode(self):
        return self._process.exitcode

    def send_signal(self, number):
        os.kill(self.pid, number)

    def kill(self):
        self._process.kill()

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.returncode is None:
            self.kill()
            raise TimeoutError(f"il-fly was still running after {timeout} s")
        return self.returncode

    def communicate(self, timeout=None):
        with ThreadPoolExecutor() as pool:
            texts = pool.map(_read, (self.stdout, self.stderr))
            self.wait(timeout)
            return tuple(texts)


def _read(pipe):
    if pipe.closed:
        return ""
    with pipe, open(pipe.fileno(), closefd=False) as text:
        return text.read()


def _run(words, cwd, out, err):
    os.chdir(cwd)
    with out, err, Path(os.devnull).open() as nothing:
        for number, stream in enumerate((nothing, out, err)):
            os.dup2(stream.fileno(), number)
    sys.stdout, sys.stderr = (os.fdopen(number, "w", closefd=False) for number in (1, 2))
    sys.argv = ["il-fly", *words]
    main()
