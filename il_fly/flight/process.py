"""Sets the whole process up for flying, and puts it back."""

import contextlib
import gc
import signal
import sys
import threading
from collections.abc import Iterator

_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGTSTP")
_SWITCH_S = 0.0005


@contextlib.contextmanager
def flying_process() -> Iterator[threading.Event]:
    """An event that Ctrl-C, Ctrl-Z, SIGTERM and a dropped terminal set instead of stopping us.

    Other threads also hand the interpreter back sooner, and the collector skips all that is
    already loaded, so that neither makes a setpoint late.
    """
    interrupted, handlers = threading.Event(), {}
    if threading.current_thread() is threading.main_thread():
        for number in (getattr(signal, name) for name in _SIGNALS if hasattr(signal, name)):
            if (
                signal.Signals(number).name != "SIGHUP"
                or signal.getsignal(number) != signal.SIG_IGN
            ):  # nohup
                handlers[number] = signal.signal(number, lambda *_: interrupted.set())
    switch_s = sys.getswitchinterval()
    sys.setswitchinterval(_SWITCH_S)
    gc.freeze()
    try:
        yield interrupted
    finally:
        gc.unfreeze()
        sys.setswitchinterval(switch_s)
        for number, handler in handlers.items():
            signal.signal(number, handler)
