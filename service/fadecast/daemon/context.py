"""What the daemon's threads share, and what outlasts a failure of the store."""

import threading
from collections.abc import Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field

from fadecast.daemon.background import Background
from fadecast.daemon.config.settings import DaemonSettings
from fadecast.daemon.metrics import Metrics
from fadecast.daemon.profiles import Profiles
from fadecast.extensions.interface import Extension
from fadecast.store.store import Readers


@dataclass
class Context:
    settings: DaemonSettings
    profiles: Profiles
    extensions: Sequence[Extension]
    readers: Readers
    background: Background
    metrics: Metrics = field(default_factory=Metrics)
    compiled: Future[None] = field(default_factory=Future)
    """Done once the engine is compiled. Until then measurements are stored but not forecast."""
    loop_waits: threading.Event = field(default_factory=threading.Event)
    """Set while the loop has nothing to do, so that slow work on a thread can give way."""
