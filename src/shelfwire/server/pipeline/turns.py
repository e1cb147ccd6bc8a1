"""Make the checks of one card or one account take turns, in the order of their arrival."""

import asyncio
from collections.abc import Hashable
from weakref import WeakValueDictionary


class Turns:
    """Gives each key a lock, for as long as a request wants it.

    Without it, a remembered PIN would be accepted while the wrong ones before it were still being hashed.
    """

    def __init__(self) -> None:
        self._locks: WeakValueDictionary[Hashable, asyncio.Lock] = WeakValueDictionary()

    def of(self, key: Hashable) -> asyncio.Lock:
        """Return the key's lock. Call it on the event loop."""
        return self._locks.setdefault(key, asyncio.Lock())
