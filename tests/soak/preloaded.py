"""Loads the daemon's code and the compiled engine, so that a fork of this process starts fast."""

import importlib

from fadecast.engine.profile import Profile
from fadecast.engine.warm import warm_up

for module in ("cli.main", "cli.serve", "daemon.app", "store.postgres", "web.server"):
    importlib.import_module(f"fadecast.{module}")
warm_up([Profile.load("generic")])
