"""Reads uploads in the test's own process, which is quicker than starting one for each."""

import io
import json

import pytest

from fadecast.cli import upload
from fadecast.errors import FadecastError
from fadecast.web import uploads


@pytest.fixture(autouse=True)
def reads(monkeypatch):
    """The requests that the reader has had."""
    made = []

    async def run(command, given):
        made.append(request := json.loads((stream := io.BytesIO(given)).readline()))
        try:
            return json.dumps(upload._read(stream.read(), **request))
        except FadecastError as error:
            return json.dumps({"refusal": str(error)})

    monkeypatch.setattr(uploads, "_run", run)
    return made
