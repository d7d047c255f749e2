import pytest

from fadecast.cli import serve
from fadecast.daemon.learning import process
from tests.support.forks import StandIn
from tests.web.site import site_in


@pytest.fixture(scope="module", autouse=True)
def _forked_helpers():
    """`test_end_to_end.py` and `test_adoption.py` start the two as a user's daemon does."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(serve, "UPLOAD_READER", StandIn(serve.UPLOAD_READER))
        patch.setattr(process, "COMMAND", StandIn(process.COMMAND))
        yield


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with site_in(tmp_path_factory.mktemp("site")) as opened:
        yield opened
