"""Long loads, in a store that is being served."""

from unittest import mock

import pytest
from desks import BR1, JOSE

from shelfwire.backends.local import LocalBackend
from shelfwire.store import Store

ITEMS = "barcode,library,title,location\n" + "".join(f"n{n},BR1,Book {n // 2},Attic\n" for n in range(500))


@pytest.fixture
def served(library):
    assert not library.store.is_served()
    with Store(library.settings()) as server:
        server.announce_serving()
        assert server.is_reachable()
        yield library


def commits(site, name, text, **options):
    with mock.patch.object(site.store, "writing", wraps=site.store.writing) as writing:
        return site.try_table(name, text, **options), writing.call_count


def test_a_long_table_is_checked_whole_and_then_written_in_steps(served):
    outcome, count = commits(served, "items", ITEMS + "last,NOWHERE,Book,")
    assert (outcome.stored, [fault.row for fault in outcome.faults], count) == (False, [502], 0)
    outcome, count = commits(served, "items", ITEMS)
    assert (outcome.counts, count, len(served.rows("items")), len(served.rows("records"))) == (
        (500, 0, 0),
        3,
        507,
        254,
    )
    assert commits(served, "items", ITEMS)[0].counts == (0, 0, 500)
    outcome, count = commits(served, "items", ITEMS.replace("Attic", "Cellar"), at_once=True)
    assert (outcome.counts, count) == ((0, 500, 0), 1)

    served.load("fees", fees := "patron,amount\n" + "ada,1.00\njose,1.00\n" * 250)
    served.load("fees", fees)
    assert len(served.rows("fees")) == 500

    def lend_meanwhile(done, total):
        if done == 200:
            LocalBackend(served.store, served.settings(lending={"max_owed": 999})).checkout(BR1, JOSE, "n499")

    loans = "item,patron,due\n" + "".join(f"n{n},ada,2099-01-01\n" for n in range(500))
    outcome = served.try_table("loans", loans, progress=lend_meanwhile)
    assert (outcome.stored, [fault.row for fault in outcome.faults], len(served.rows("loans"))) == (
        True,
        [501],
        500,
    )
