"""What the server of `forked.py` imports, once."""

import gc
from importlib import import_module

from trials.companion import import_everything

for name in ("tests.forked", "il_fly.jobs.plot", "pandas"):
    import_module(name)
import_everything()
gc.freeze()
