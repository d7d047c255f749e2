"""Loads the daemon's code and the compiled engine, so that a fork of this process starts fast."""

import importlib

from fadecast.daemon import app
from fadecast.engine.profile import Profile
from fadecast.engine.warm import warm_up

for module in ("cli.main", "cli.serve", "store.postgres", "web.server"):
    importlib.import_module(f"fadecast.{module}")
app._RETRY_AFTER_S = 0.2  # Else the run would mostly wait for daemons to try the store again.
warm_up([Profile.load("generic")])
