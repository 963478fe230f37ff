"""Starts a program in a network namespace of its own, which holds nothing but loopback.

A socket stays in the namespace where it was made. So this file, run as a script inside the new
namespace, makes the sockets, hands them out, and then becomes the program.
"""

import ctypes
import fcntl
import os
import signal
import socket
import struct
import subprocess
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

LOOPBACK = "127.0.0.1"
_SET_INTERFACE_FLAGS, _UP = 0x8914, 0x1
_SIGNAL_WHEN_PARENT_DIES = 1
_BUFFER_BYTES = 1 << 20


def start_isolated(
    command: Sequence[str], folder: Path, environment: Mapping[str, str], ports: Sequence[int]
) -> tuple[subprocess.Popen[bytes], list[socket.socket]]:
    """The running program, and UDP sockets bound to these ports of its loopback.

    What it prints goes to `console.txt` in `folder`.
    """
    ours, theirs = socket.socketpair()
    script = [sys.executable, "-I", "-S", __file__, str(theirs.fileno()), ",".join(map(str, ports))]
    console = folder / "console.txt"
    with ours, theirs, console.open("wb") as output:
        process = subprocess.Popen(
            ["unshare", "--map-root-user", "--net", *script, *command],
            cwd=folder,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            pass_fds=[theirs.fileno()],
            start_new_session=True,  # Linux shares the cores between sessions first
        )
        theirs.close()
        _, descriptors, _, _ = socket.recv_fds(ours, 1, len(ports))
    if len(descriptors) != len(ports):
        process.wait()
        raise OSError(f"No network namespace could be made: {console.read_text().strip()}")
    return process, [socket.socket(fileno=descriptor) for descriptor in descriptors]


def end_with_parent() -> None:
    """Have Linux kill this process when its parent ends, however that ends."""
    ctypes.CDLL(None).prctl(_SIGNAL_WHEN_PARENT_DIES, signal.SIGKILL)


def _become(channel: socket.socket, ports: Sequence[int], command: Sequence[str]) -> None:
    sockets = [socket.socket(socket.AF_INET, socket.SOCK_DGRAM) for _ in ports]
    fcntl.ioctl(sockets[0], _SET_INTERFACE_FLAGS, struct.pack("16sH14x", b"lo", _UP))
    for one, port in zip(sockets, ports, strict=True):
        one.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
        one.bind((LOOPBACK, port))
    with channel:
        socket.send_fds(channel, [b"."], [one.fileno() for one in sockets])
    end_with_parent()
    os.execv(command[0], list(command))


if __name__ == "__main__":
    _become(
        socket.socket(fileno=int(sys.argv[1])), [*map(int, sys.argv[2].split(","))], sys.argv[3:]
    )
