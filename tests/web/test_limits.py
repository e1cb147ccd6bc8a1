"""The limits on what one HTTP request, or many unfinished ones, may cost."""

import resource
import socket
from contextlib import suppress

import pytest
from sites import PASSWORD
from support import eventually

from shelfwire import ncip
from shelfwire.server.http.rest import parameters

LOOKUP = "<LookupItem{}><ItemId><ItemIdentifierValue>film</ItemIdentifierValue></ItemId></LookupItem>"


@pytest.fixture
def server(branch):
    branch.add_account("broker", role="partner")
    return branch.serve()


def test_requests_past_a_limit_are_refused_with_the_reason(server):
    web = server.web(auth=("broker", PASSWORD))
    attributes = "".join(f' a{number}="1"' for number in range(20_000))
    (problem,) = ncip.parse(web.post("/ncip", content=LOOKUP.format(attributes)).content).problems
    assert "more than 100 attributes" in problem.detail
    token = {"cookie": "shelfwire_workbench=" + "a" * 43}
    for reply in (
        web.post("/CheckOutItem", content="Item=a&" * 30_000),
        web.get("/item/film?" + "Show=Title&" * 1001),
        web.get("/eg/opac/results?" + "a;" * 1001),
        web.post("/opac/extras/sru", content="a&" * 1001),
        web.post("/workbench/login", content="a&" * 1001, headers=token),
    ):
        assert reply.status_code == 400 and "at most 1,000 parameters" in reply.text, reply.url.path
    assert web.get("/item/film?" + "Show=Title&" * 1000).is_success
    for header in ({"accept": "a" * 60_000}, {"cookie": 'a="' + "\\" * 60_000 + '"'}):
        assert web.get("/item/film", headers=header).is_success
    # It depends on the packets whether the head is whole by the time that it is found too large.
    assert web.get("/item/film", headers={"accept": "a" * 66_000}).status_code in (400, 431)
    assert "Traceback" not in server.log


def test_a_repeated_rest_value_is_added_without_copying_the_others(monkeypatch):
    sizes, each = [], parameters.each
    monkeypatch.setattr(parameters, "each", lambda value: sizes.append(len(each(value))) or each(value))
    given = [("Item", ["a"] * 2000), ("ItemIdentifierValue", ["b"] * 2000)]
    assert len(parameters.expanded("CheckOutItem", "ItemId", "", given)["ItemId"]) == 2000
    assert sum(sizes) < 5000


def is_open(connection):
    try:
        return bool(connection.recv(1, socket.MSG_DONTWAIT | socket.MSG_PEEK))
    except BlockingIOError:
        return True
    except ConnectionError:
        return False


def head(length):
    return b"POST /ncip HTTP/1.1\r\nhost: a\r\ncontent-length: %d\r\n\r\n" % length


@pytest.mark.parametrize(
    ("start", "count", "room"),
    [
        (head(2**20) + b" " * 1_000_000, 100, 64),
        (b"GET / HTTP/1.1\r\na: " + b"a" * 60_000, 1200, 64),
        (head(20_000) + b" " * 16_000, 1200, 16),
    ],
    ids=["large bodies", "heads", "small bodies"],
)
def test_unfinished_requests_hold_bounded_memory_and_shut_nobody_out(server, start, count, room):
    files, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(files, min(most, 4096)), most))
    # A request of the other size is slow too, and older than all of them.
    bystander, sent = server.wire(None, server.http_port), 100 if room == 64 else 100_000
    bystander.socket.sendall(head(sent + 1) + b" " * sent)
    assert server.web().get("/health").is_success
    senders = [
        server.enter_context(socket.create_connection(("127.0.0.1", server.http_port))) for _ in range(count)
    ]
    for sender in senders:
        with suppress(ConnectionError):
            sender.sendall(start)
    eventually(lambda: sum(map(is_open, senders)) * len(start) <= room * 2**20)
    web = server.web(auth=("broker", PASSWORD))
    for padding in (0, 900_000):
        reply = web.post("/ncip", content=LOOKUP.format("") + " " * padding)
        assert reply.is_success and not ncip.parse(reply.content).problems
    assert sum(map(is_open, senders)) > count / 2
    assert bystander.ask(" ").startswith("HTTP/1.1 200")
    assert "the oldest are closed" in server.log and "Traceback" not in server.log
