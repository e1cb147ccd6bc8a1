from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from shelfwire.backends.local import LocalBackend


class Clock:
    """Starts on a Monday evening in New York, when it is already Tuesday in UTC."""

    now = datetime(2027, 3, 1, 22, 0, tzinfo=ZoneInfo("America/New_York"))

    def __call__(self):
        return self.now

    def advance(self, **span):
        self.now += timedelta(**span)


@pytest.fixture
def clock():
    return Clock()


@pytest.fixture
def with_rules(library, clock):
    return lambda **rules: LocalBackend(library.store, library.settings(lending=rules), clock=clock)


@pytest.fixture
def backend(with_rules):
    return with_rules()
