"""Real MAVSDK, on real ports. Nothing here asserts anything about time."""

import contextlib
import os
import select
import socket
import threading
import time
import tty

import pytest

import il_fly
from il_fly.commands.sim import free_port
from il_fly.flight.clock import WallLoop
from il_fly.flight.link.wire import MavsdkLink
from il_fly.flight.worker import WorkerError, WorkerProcess
from tests.flight.rig import HOP, SETPOINT


@contextlib.contextmanager
def bridged(port, stream):
    """Joins the vehicle's datagrams to a file descriptor."""
    done = threading.Event()
    with socket.socket(type=socket.SOCK_DGRAM) as radio:
        radio.bind(("127.0.0.1", port))

        def bridge():
            vehicle = None
            while not done.is_set():
                ready = select.select([radio, stream], [], [], 0.05)[0]
                if radio in ready:
                    data, vehicle = radio.recvfrom(4096)
                    if select.select([], [stream], [], 0)[1]:
                        os.write(stream, data)
                if stream in ready and (data := os.read(stream, 4096)) and vehicle:
                    radio.sendto(data, vehicle)

        (thread := threading.Thread(target=bridge)).start()
        try:
            yield
        finally:
            done.set()
            thread.join()


@contextlib.contextmanager
def link_to(url):
    with contextlib.closing(WallLoop()) as loop, contextlib.closing(MavsdkLink(url, loop)) as link:
        yield link, loop


def until(done, again=lambda: None):
    deadline_s = time.monotonic() + 120
    while not done():
        assert time.monotonic() < deadline_s
        again()
        time.sleep(0.02)


def test_a_serial_port_and_a_law_that_only_the_users_folder_has(rig, write, monkeypatch):
    monkeypatch.chdir(write("wired_law.py", "def faster(laps): return laps[-1].v_mps + 1").parent)
    one, port = rig(sections=HOP), free_port()
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    with bridged(port, ours), one.served(port):
        options = {"connect": f"{os.ttyname(theirs)},57600", "method": "wired_law:faster"}
        flown = il_fly.run(one.mission, laps=2, logs=one.logs, **options)
    assert (flown.outcome, flown.laps[1].used) == ("completed", True)
    assert {m.type for m in one.sent("HEARTBEAT")} == {18}, "a companion computer"


@pytest.mark.parametrize("way", ["in", "out"])
def test_tcp(rig, way):
    one, port, ours = rig(), free_port(), free_port()
    with contextlib.ExitStack() as stack:
        if way == "out":
            server = stack.enter_context(socket.create_server(("127.0.0.1", ours)))
        link, _ = stack.enter_context(link_to(f"tcp{way}://127.0.0.1:{ours}"))
        stream = (
            server.accept()[0] if way == "out" else socket.create_connection(("127.0.0.1", ours))
        )
        stack.enter_context(bridged(port, stack.enter_context(stream).fileno()))
        stack.enter_context(one.served(port))
        until(link.new_systems)
        until(lambda: one.sent("HEARTBEAT"))


def test_what_was_held_up_beyond_the_gate_never_leaves_and_nor_do_mavsdks_own_ideas(rig):
    one, port = rig(), free_port()
    with link_to(f"udpin://127.0.0.1:{port}") as (link, loop), one.served(port):
        until(link.new_systems)
        link.send(1, 1, SETPOINT, {"vx": 9.0}, loop.time() - 1)
        until(
            lambda: one.commands(511),
            lambda: link.send(1, 1, "COMMAND_LONG", {"command": 511}, loop.time()),
        )
    assert {(m.get_type(), getattr(m, "command", 0)) for m in one.sent()} <= {
        ("HEARTBEAT", 0),
        ("COMMAND_LONG", 511),
    }


def test_the_worker_keeps_its_state_passes_errors_on_and_is_missed_when_it_dies():
    def refuse(_):
        raise il_fly.InputError("no", kind="law")

    with contextlib.closing(WorkerProcess("math")) as worker:
        assert worker.call(lambda _, n: (n, print("noise")), 20) is None
        assert worker.call(lambda kept: (kept, kept + 1)) == 21
        with pytest.raises(il_fly.InputError) as caught:
            worker.call(refuse)
        assert caught.value.kind == "law"
        with pytest.raises(WorkerError, match="ZeroDivision"):
            worker.call(lambda _: 1 / 0)
        with pytest.raises(WorkerError, match="has stopped"):
            worker.call(lambda _: os._exit(1))
