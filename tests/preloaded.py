"""What the server of `forked.py` imports, once."""

import gc
from importlib import import_module

gc.disable()  # imports leave little garbage, and searching for it slows them
for name in ("tests.forked", "il_fly.commands.plot", "pandas"):
    import_module(name)
import_module("trials.companion").import_everything()
gc.enable()
