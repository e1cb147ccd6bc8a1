"""A call to the library system that blocks holds up only its own transaction and its own copy."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from datetime import UTC

import httpx
import pytest
from partners import Library
from sites import PASSWORD
from support import eventually

from shelfwire import ill
from shelfwire.backends.local import LocalBackend
from shelfwire.interlending import service
from shelfwire.interlending.actions import Details
from shelfwire.interlending.iso18626 import reading
from shelfwire.interlending.model import InvalidAction
from shelfwire.server.runtime.listeners import open_ports
from shelfwire.server.runtime.node import Node, in_threads
from shelfwire.store import Store
from shelfwire.store.database import Busy

ILL = {"symbol": "B", "partners": {name: {"protocol": "iso18626", "allow": ["127.0.0.1"]} for name in "AC"}}


def request(partner, reference, title):
    agencies = {
        f"{side}AgencyId": {"agencyIdType": "ISIL", "agencyIdValue": symbol}
        for side, symbol in (("supplying", "B"), ("requesting", partner))
    }
    header = agencies | {"timestamp": "2026-01-01T00:00:00Z", "requestingAgencyRequestId": reference}
    return ill.Iso18626("request", {"header": header, "bibliographicInfo": {"title": title}})


def receive(worker, *request_parts):
    return worker.receive(reading.inbound_message(request(*request_parts), UTC), None)


@pytest.fixture
def library(tmp_path, database):
    with Library(tmp_path, "B", database) as made:
        yield made


@pytest.fixture
def block(library, monkeypatch):
    """Makes the first call of a backend's method block. Gives the events that it has begun, and may end."""
    has_begun, may_end = threading.Event(), threading.Event()

    def blocking(method):
        real = getattr(LocalBackend, method)

        def call(*args, **options):
            if not has_begun.is_set():
                has_begun.set()
                assert may_end.wait(60)
            return real(*args, **options)

        monkeypatch.setattr(LocalBackend, method, call)
        return has_begun, may_end

    yield blocking
    may_end.set()


@pytest.fixture
def workers(library):
    """Two services that share only the database, as workers and nodes do."""
    settings = library.settings(ill=ILL)
    stores = [library.enter_context(Store(settings)) for _ in range(2)]
    made = [service.IllService(settings, store, LocalBackend(store, settings)) for store in stores]
    for worker in made:
        library.callback(worker.background.shutdown)
    return made


def test_a_blocked_call_stalls_no_partner_and_no_desk(library, block, monkeypatch):
    monkeypatch.setattr(service, "_LOCK_SECONDS", 0.2)
    settings = library.settings(
        **{name: {"address": ":0"} for name in ("http", "sip2")}, ill=ILL | {"address": ":0"}
    )
    ports, store = library.enter_context(open_ports(settings)), library.enter_context(Store(settings))
    library.enter_context(in_threads(Node(library, settings, store, ports)))
    origin = f"http://127.0.0.1:{ports.from_here('http')[1]}"
    partner, staff = (
        library.enter_context(httpx.Client(base_url=origin, auth=login, timeout=60, trust_env=False))
        for login in (None, ("desk", PASSWORD))
    )

    def ask(*request_parts):
        reply = ill.parse(partner.post("/iso18626", content=ill.encode(request(*request_parts))).content)
        assert reply.text("confirmationHeader/messageStatus") == "OK"

    def item(id):
        return staff.get(f"/ill/transactions/{id}").json()["item"]

    has_begun, may_end = block("place_hold")
    ask("A", "1", "Book 1")
    assert has_begun.wait(60)
    ask("A", "2", "Book 2")
    ask("C", "1", "Book 3")
    eventually(lambda: (item(1), item(2), item(3)) == ("", "B2", "B3"))
    assert staff.post("/ill/transactions/2/ship").json()["state"] == "shipped"
    assert [staff.get(path).status_code for path in ("/workbench/ill", "/workbench/ill/1")] == [200, 200]
    refused = staff.post("/ill/transactions/1/unfilled")
    assert (refused.status_code, "under way" in refused.text) == (503, True)

    may_end.set()
    eventually(lambda: item(1) == "B1")
    assert sorted(library.barcodes("holds")) == ["B1", "B3"]


def test_two_workers_that_found_the_same_free_copy_hold_different_ones(library, workers, block, monkeypatch):
    monkeypatch.setattr(service, "_LOCK_SECONDS", 60)
    has_begun, may_end = block("place_hold")
    first = receive(workers[0], "A", "1", "Emma").id
    assert has_begun.wait(60)
    second = receive(workers[1], "C", "1", "Emma").id
    may_end.set()
    eventually(lambda: all(workers[0].find(id).is_matched for id in (first, second)))
    assert sorted(library.barcodes("holds")) == ["emma1", "emma2"]


def test_two_workers_do_not_ship_one_copy_twice(workers, block, monkeypatch):
    monkeypatch.setattr(service, "_LOCK_SECONDS", 0.2)
    first, second = (receive(workers[0], "A", reference, "Not owned").id for reference in "12")
    eventually(lambda: all(workers[0].find(id).is_matched for id in (first, second)))
    workers[0].background.shutdown()
    has_begun, may_end = block("checkout")
    with ThreadPoolExecutor() as threads:
        shipping = threads.submit(workers[0].act, first, "ship", Details(item="B1"))
        assert has_begun.wait(60)
        with pytest.raises(InvalidAction, match="under way"):
            workers[1].act(second, "ship", Details(item="B1"))
        may_end.set()
        assert shipping.result().is_out
    with pytest.raises(InvalidAction, match="B1 is out with transaction 1"):
        workers[1].act(second, "ship", Details(item="B1"))


def test_repeats_that_come_together_make_one_transaction(library, workers, monkeypatch):
    monkeypatch.setattr(service, "_LOCK_SECONDS", 60)
    with ThreadPoolExecutor(8) as threads:
        ids = set(threads.map(lambda worker: receive(worker, "A", "1", "Emma").id, workers * 4))
    eventually(lambda: workers[0].find(1).is_matched)
    assert (ids, len(library.rows("ill_messages")), len(library.barcodes("holds"))) == ({1}, 1, 1)


def connections(store):
    with store.reading() as db:
        ours = "SELECT oid FROM pg_database WHERE datname = current_database()"
        query = f"SELECT pid FROM pg_locks WHERE locktype = 'advisory' AND database = ({ours})"
        return set(db.exec_driver_sql(query).scalars())


def test_named_locks_share_a_connection_and_leave_no_files(library, workers):
    store, other = (worker.store for worker in workers)
    with ExitStack() as held:
        for number in range(50):
            held.enter_context(store.named_lock(str(number)))
        for rival in (store, other):
            with pytest.raises(Busy), rival.named_lock("7", 0):
                pass
        assert store.is_sqlite or len(connections(store)) == 1
    with other.named_lock("7", 0):
        pass
    assert not list(library.folder.glob(".lock-" + "?" * 16))


def test_a_named_lock_has_one_holder_however_fast_it_changes_hands(workers):
    holders = []

    def take(worker):
        for _ in range(100):
            with worker.store.named_lock("shared", 60):
                holders.append(worker)
                threading.Event().wait(0.0002)
                assert len(holders) == 1
                holders.pop()

    with ThreadPoolExecutor(4) as threads:
        list(threads.map(take, workers * 2))


@pytest.mark.parametrize("database", ["postgresql"], indirect=True)
def test_named_locks_work_again_after_their_connection_is_lost(workers):
    store, other = (worker.store for worker in workers)
    with store.named_lock("before"):
        (pid,) = connections(other)
        with other.reading() as db:
            db.exec_driver_sql(f"SELECT pg_terminate_backend({pid})")
        eventually(lambda: not connections(other))
    with store.named_lock("before", 0), pytest.raises(Busy), other.named_lock("before", 0):
        pass
