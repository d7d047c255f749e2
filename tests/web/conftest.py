import pytest

from fadecast.cli import serve
from tests.support.forks import StandIn
from tests.web.site import site_in


@pytest.fixture(scope="module", autouse=True)
def _forked_helpers():
    """`test_end_to_end.py` starts the reader as a user's daemon does."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(serve, "UPLOAD_READER", StandIn(serve.UPLOAD_READER))
        yield


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with site_in(tmp_path_factory.mktemp("site")) as opened:
        yield opened
