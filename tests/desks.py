"""The people and places of sites.py, as a backend is given them."""

import pytest

from shelfwire.circulation import Card, Desk, Refused

BR1, BR2 = Desk(account="one", library="BR1"), Desk(account="two", library="BR2")
ADA, JOSE, KID, OLD = map(Card, ["ada", "jose", "kid", "old"])


def reason(call, *args, **named):
    with pytest.raises(Refused) as refused:
        call(*args, **named)
    return refused.value.reason
