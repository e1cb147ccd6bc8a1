"""Provides the pytest fixture. pytest loads this wherever shelfwire is installed, so it is light."""

from collections.abc import Iterator

import pytest

from shelfwire.testing import Server


@pytest.fixture
def shelfwire_server() -> Iterator[Server]:
    """Yield a running library server with no patrons or items yet."""
    with Server() as server:
        yield server
