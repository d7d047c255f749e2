import gc
import os
import shutil
import signal

import pytest
from hypothesis import HealthCheck, settings

from tests.support.forks import fork_server
from tests.support.needs import program, real_data

pytest_plugins = ["tests.support.skips"]

for threads in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
    os.environ.setdefault(threads, "1")
# A shell's background job ignores Ctrl-C, and the commands under test would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)
gc.set_threshold(50_000)  # as in the daemon

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

_QUIET = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]
# The whole browser would load the first three for each window, which doubles the cost of a page.
_UNUSED_FEATURES = (
    "WebUIOmniboxPopup,WebUIOmniboxAimPopup,SpareRendererForSitePerProcess,"
    "DestroyProfileOnBrowserClose,HttpsUpgrades,MediaRouter,OptimizationHints,PaintHolding,Translate"
)


@pytest.hookimpl(tryfirst=True)
def pytest_sessionstart(session):
    """The fork server compiles the engine, which each of several workers would else do at once."""
    if session.config.pluginmanager.has_plugin("dsession"):
        fork_server()


def pytest_collection_finish():
    gc.freeze()  # Else each full collection would walk through all of numba.


@pytest.fixture(scope="session")
def data():
    return real_data()


@pytest.fixture(scope="session")
def chromium():
    """One for all tests. The headless shell takes half the CPU of the whole browser."""
    playwright = pytest.importorskip("playwright.sync_api")
    found = filter(None, map(shutil.which, ("chromium-headless-shell", "chromium-browser")))
    path = next(found, None) or program("chromium")
    flags = [*_QUIET, "--disable-quic", f"--disable-features={_UNUSED_FEATURES}"]
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path, args=flags)
