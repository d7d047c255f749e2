"""Fixtures for the tests that run on both stores."""

import pytest


@pytest.fixture(scope="session")
def postgres(postgres_server):
    return postgres_server


@pytest.fixture(params=["sqlite", "postgres"])
def store_url(request):
    """What the setting `store` takes: None for SQLite."""
    if request.param == "sqlite":
        return None
    return request.getfixturevalue("postgres").new_database()
