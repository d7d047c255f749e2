"""Reads each built-in profile once, where every daemon and every offline run would read it."""

from functools import cache
from pathlib import Path

import pytest

_ENGINE_TESTS = Path(__file__).parents[1] / "engine"


@cache
def _built_in(load, name):
    return load(name)


@pytest.fixture(scope="module", autouse=True)
def _built_in_profiles_are_read_once(request):
    """The engine's own tests may alter what a profile is built from, so they read it afresh."""
    from fadecast.engine.profile import Profile, built_in_names

    names, load = built_in_names(), Profile.load

    def load_once(name):
        return _built_in(load, name).model_copy() if name in names else load(name)

    with pytest.MonkeyPatch.context() as patch:
        if not request.path.is_relative_to(_ENGINE_TESTS):
            patch.setattr(Profile, "load", staticmethod(load_once))
        yield
