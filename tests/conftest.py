import gc
import os
import shutil
import signal
import sysconfig

import pytest
from hypothesis import HealthCheck, settings

from tests.support.forks import StandIn, fork_server
from tests.support.needs import program, real_data
from tests.support.servers import Postgres

pytest_plugins = ["tests.support.profiles", "tests.support.skips"]

for threads in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
    os.environ.setdefault(threads, "1")
# A shell's background job ignores Ctrl-C, and the commands under test would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)
# An older nats-server on the system would else be tried, and fail, at each start of a daemon.
os.environ["PATH"] = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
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


@pytest.fixture(scope="session", autouse=True)
def _forked_testbed():
    """`test_pytest_plugin.py` also runs it in a project of its own, as an integrator does."""
    from fadecast_replay import testbed

    testbed._FADECAST = StandIn(testbed._FADECAST)


@pytest.fixture(scope="session")
def postgres_server():
    """One for all tests. A fixture that they import would be made again for each folder."""
    with Postgres() as server:
        yield server


@pytest.fixture(scope="session")
def chromium():
    """One for all tests. The headless shell takes half the CPU of the whole browser."""
    playwright = pytest.importorskip("playwright.sync_api")
    found = filter(None, map(shutil.which, ("chromium-headless-shell", "chromium-browser")))
    path = next(found, None) or program("chromium")
    flags = [*_QUIET, "--disable-quic", f"--disable-features={_UNUSED_FEATURES}"]
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path, args=flags)
