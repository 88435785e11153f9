"""What a worker spends its first two seconds on. `forked.py` imports this once, for all of them."""

import gc

import cyclopts  # noqa: F401

import brinkcast.app.launch
import brinkcast.configuration.load
import brinkcast.web  # noqa: F401
from brinkcast.engine.model.warm_up import warm_up
from brinkcast.settings.root import Settings

warm_up(Settings())
gc.freeze()  # or each fork's first search for garbage would copy all these pages
