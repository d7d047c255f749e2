from contextlib import closing

import pytest

from fadecast.store import migrations
from fadecast.store.store import Store, connect
from tests.store.books import Books
from tests.support.stores import postgres, store_url

__all__ = ["postgres", "store_url"]


@pytest.fixture
def place(store_url, tmp_path):
    return store_url or tmp_path / "fadecast.db"


@pytest.fixture
def store(place):
    with closing(connect(place)) as database:
        migrations.prepare(database)
        yield Store(database)


@pytest.fixture
def books(store):
    return Books(store)
