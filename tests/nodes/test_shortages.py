"""A server that runs out of disk, or has clients that take its connections and do nothing with them."""

import resource
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial

import pytest
from desks import ADA, BR1, JOSE
from sites import PASSWORD, Server
from support import eventually, script

from shelfwire import ill, ncip
from shelfwire.backends.local import LocalBackend
from shelfwire.circulation import Reason, Refused
from shelfwire.circulation.messages import SCREEN_MESSAGES
from shelfwire.store import Store


def lent(site):
    return {item.barcode for item in site.rows("items") if item.status == 1}


def test_a_full_disk_gives_refusals_until_there_is_room(branch):
    branch.load("items", "barcode,library,record\n" + "".join(f"n{n},BR1,1\n" for n in range(400)))
    branch.add_account("broker", role="partner")
    server = branch.serve('[lending]\nmax_loans = 9999\n[audit]\nkeep = "always"')
    kiosks, web = [server.client(retries=0) for _ in range(8)], server.web(auth=("broker", PASSWORD))
    # With this reader open, the log of writes cannot start over. So it grows into the limit.
    with branch.store.snapshot() as db, ThreadPoolExecutor(len(kiosks)) as pool:
        db.exec_driver_sql("SELECT count(*) FROM items").all()
        room = (branch.folder / "shelfwire.sqlite3-wal").stat().st_size + 400_000
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (room, resource.RLIM_INFINITY))

        def borrow(number):
            return {f"n{n}": kiosks[number].checkout("ada", f"n{n}") for n in range(number, 400, len(kiosks))}

        replies = {
            item: reply for some in pool.map(borrow, range(len(kiosks))) for item, reply in some.items()
        }
        granted = {item for item, reply in replies.items() if reply.ok}
        assert granted == lent(branch) and 0 < len(granted) < 400
        assert {one.screen_message for one in replies.values() if not one.ok} == {
            (SCREEN_MESSAGES[Reason.UNAVAILABLE],)
        }
        assert [one["outcome"] for one in branch.audit()].count("ok") == len(granted)
        assert web.post("/CheckOutItem/film", json={"User": "ada"}).status_code == 503
        with (
            ncip.Client(f"{server.origin}/ncip", username="broker", password=PASSWORD) as broker,
            pytest.raises(ncip.ProblemError, match="Temporary"),
        ):
            broker.check_out_item("ada", "film")
        assert kiosks[0].item_information("film").circulation_status == 3
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, [resource.RLIM_INFINITY] * 2)
    assert kiosks[0].checkout("ada", "film").ok
    assert lent(branch) == granted | {"film"}


def test_a_refusal_undoes_nothing_else_that_shares_its_commit(branch):
    backend = LocalBackend(branch.store, branch.settings())
    with branch.store.group_commit(), Store(branch.settings()) as other:
        backend.checkout(BR1, ADA, "film")
        with pytest.raises(Refused):
            backend.checkout(BR1, JOSE, "film")
        backend.checkout(BR1, JOSE, "bar")
        assert LocalBackend(other, branch.settings()).item(BR1, "film").due is None
    assert lent(branch) == {"film", "bar"}


FEW_FILES = ["sh", "-c", 'ulimit -n 200 && exec "$@"', "sh"]


def test_silent_clients_give_way_when_connections_run_short(branch):
    command = [*FEW_FILES, script("shelfwire"), "serve"]
    server = branch.enter_context(Server(command, branch.folder.parent, branch.env))
    device, connect = server.client(retries=0), partial(socket.create_connection, timeout=40)
    for port, start in (
        (server.port, b"9300CN"),
        (server.http_port, b"GET / HTTP/1.1\r\nhost"),
        (server.ill_port, b"\x61\x80"),
    ):
        for _ in range(220):
            with suppress(ConnectionError):
                server.enter_context(connect(("127.0.0.1", port))).sendall(start)
        assert device.item_status_update("film", str(port)).item_properties == str(port)
        assert server.client(retries=0).sc_status().online_status
        assert server.web().get("/eg/opac/results?query=emma").is_success
        with connect(("127.0.0.1", server.ill_port)) as partner:
            partner.sendall(b"\x61\x02\x30\x00")
            assert isinstance(ill.parse(partner.recv(4096)), ill.StatusOrErrorReport)
    assert "out of system resource" not in server.log


def test_a_slow_web_client_is_cut_off(branch):
    server = branch.serve("[http]\ntimeout = 0.5")
    starts = [b"", b"GET / HTTP/1.1\r\n", b"POST /ncip HTTP/1.1\r\nhost: a\r\ncontent-length: 9\r\n\r\n<"]
    slow = [server.wire(None, server.http_port) for _ in starts]
    for wire, start in zip(slow, starts, strict=True):
        wire.socket.sendall(start)
    deaf = server.wire(None, server.http_port).socket

    def is_cut_off():
        try:
            deaf.send(b"GET /openapi.json HTTP/1.1\r\nhost: a\r\n\r\n" * 50, socket.MSG_DONTWAIT)
        except ConnectionError:
            return True

    assert [wire.until() for wire in slow] == ["", "", ""]
    eventually(is_cut_off)
    assert "Traceback" not in server.log
