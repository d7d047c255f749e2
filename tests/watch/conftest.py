import pytest

from fadecast.daemon.watch import duty, notifier, sweep
from tests.daemon.conftest import mosquitto
from tests.support.stores import postgres, store_url
from tests.web.conftest import site

__all__ = ["mosquitto", "postgres", "site", "store_url"]


@pytest.fixture(scope="module", autouse=True)
def _short_waits():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(duty, "EVERY_S", 0.05)
        patch.setattr(notifier, "_QUIET_S", 0.3)
        patch.setattr(notifier, "_FIRST_RETRY_S", 0.2)
        patch.setattr(sweep, "_SETTLED_AFTER_S", 0.3)
        patch.setattr(sweep, "_LEAST_REST_S", 0.1)
        patch.setattr(sweep, "_MOST_REST_S", 0.3)
        yield
