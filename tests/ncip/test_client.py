import socket
import ssl
import threading
from contextlib import contextmanager
from datetime import date, timedelta
from decimal import Decimal

import pytest
import trustme
from brokers import checked
from sites import PASSWORD

from shelfwire import ncip
from shelfwire.errors import ConfigError, LoginError, OutcomeUnknownError, PeerError

LATER = date.today() + timedelta(days=40)


def client(server, version=2, username="broker"):
    return ncip.Client(
        f"{server.origin}/ncip", version=version, username=username, password=PASSWORD, timeout=60
    )


def problem(call, *arguments, **named):
    with pytest.raises(ncip.ProblemError) as caught:
        call(*arguments, **named)
    return caught.value.problem.type


@pytest.mark.parametrize("version", [1, 2])
def test_each_method(one_server, version):
    with client(one_server, version) as ils:
        assert len(ils.lookup_version()) == 2 and ils.lookup_agency("BR1").name == "First"
        assert ils.authenticate_user("ada", "0042") == "ada"
        assert problem(ils.authenticate_user, "ada", "") == "User Authentication Failed"
        assert ils.create_item("new", title="Zebras", author="Stripe, A.", call_number="QL737") == "new"
        item = ils.lookup_item("new")
        assert (item.title, item.author, item.call_number, item.status) == (
            "Zebras",
            "Stripe, A.",
            "QL737",
            "Available On Shelf",
        )

        assert ils.request_item("ada", record="1", request="R1").id == "R1"
        ils.update_request_item("R1", need_before=LATER)
        request = ils.lookup_request("R1")
        assert (request.user, request.title, request.position, request.expires.date()) == (
            "ada",
            "Emma",
            1,
            LATER,
        )
        assert [one.id for one in ils.lookup_user("ada", requests=True).requests] == ["R1"]
        ils.cancel_request_item("ada", request="R1")

        loan = ils.check_out_item("ada", "new", pin="0042", due=LATER)
        assert (loan.title, loan.due.date(), loan.renewals) == ("Zebras", LATER, 0)
        assert ils.renew_item("ada", "new").due.date() == LATER + timedelta(days=21)
        assert ils.recall_item("new", due=LATER).due.date() == LATER
        assert [one.item for one in ils.lookup_user("ada", loans=True).loans] == ["new"]
        assert ils.check_in_item("new").title == "Zebras"
        barcode = ils.accept_item("R2", user="ada", title="Far away")
        assert ils.lookup_item(barcode).status == "Available For Pickup"
        if version == 2:
            assert [(one.id, one.title) for one in ils.lookup_item_set("1", page_size=1)] == [
                ("emma1", "Emma"),
                ("emma2", "Emma"),
            ]
            ils.delete_item(barcode)
            assert problem(ils.lookup_item, barcode) == "Unknown Item"


@pytest.mark.parametrize("version", [1, 2])
def test_a_user_and_their_money(server, version):
    ils, staff = client(server, version, "first"), client(server, version, "staff")
    details = {
        "first_name": "Zoë",
        "last_name": "O'Neil <b>",
        "email": "z@example.org",
        "phone": "555",
        "address": "2 Oak Road",
    }
    details |= {"birth_date": date(1990, 1, 2), "group": "Adult", "expires": LATER}
    assert ils.create_user("zoe", pin="7777", **details) == "zoe"
    assert problem(ils.create_user, "zoe", last_name="Other") == "Element Rule Violated"
    elements = ["Name Information", "User Address Information", "Date Of Birth", "User Privilege"]
    user = ils.lookup_user("zoe", pin="7777", elements=elements)
    assert {name: getattr(user, name) for name in details} == details and user.library == "BR1"
    ils.update_user("zoe", pin="7777", email="new@example.org", phone="", new_pin="8888")
    user = ils.lookup_user("zoe", pin="8888")
    assert (user.email, user.phone, user.address, user.first_name) == (
        "new@example.org",
        "",
        "2 Oak Road",
        "Zoë",
    )

    block = {"BlockOrTrap": {"BlockOrTrapType": "Block Check Out"}}
    who = {"UserId": {"UserIdentifierValue": "zoe"}}
    ils.send(ncip.Message("UpdateUser", who | {"AddUserFields": block}))
    assert problem(ils.check_out_item, "zoe", "bar") == "User Blocked"
    unblock = ncip.Message("UpdateUser", who | {"DeleteUserFields": block})
    assert problem(ils.send, unblock).startswith("Unauthorized")
    staff.send(unblock)
    assert ils.lookup_user("zoe").blocks == ()

    def money(caller, amount, currency="USD", **named):
        return caller.create_user_fiscal_transaction("zoe", Decimal(amount), currency, **named)

    assert money(ils, "5.00", reference="F1") == money(ils, "5.00", reference="F1")
    money(ils, "1.25", action="Payment")
    assert problem(money, ils, "1", action="Waive").startswith("Unauthorized")
    money(staff, "1", action="Waive")
    assert {
        problem(money, ils, "9", action="Payment"),
        problem(money, ils, "-1"),
        problem(money, ils, "1", "EUR"),
    } == {"Invalid Amount"}
    user = ils.lookup_user("zoe", fees=True)
    assert (user.balance, user.fees[0].description) == (Decimal("2.75"), "Interlibrary Loan Fee")


def test_a_problem_and_a_wrong_password(idle_server):
    with pytest.raises(ncip.ProblemError, match=r"^Unknown User \(UserId/") as caught:
        client(idle_server).lookup_user("nobody")
    assert caught.value.problem.value == "nobody" and caught.value.reply.name == "LookupUserResponse"
    with pytest.raises(LoginError):
        client(idle_server, username="stranger").lookup_user("ada")
    assert (
        ncip.Client(f"{idle_server.origin}/ncip", agency="broker", agency_password=PASSWORD)
        .lookup_user("ada")
        .last_name
        == "Reader"
    )
    with pytest.raises(ConfigError):
        ncip.Client("ils.example.org/ncip")


@contextmanager
def peer(reply, tls=None):
    """Answers one request, or stays silent for None. Yields its port and what it received."""
    received, done = [], threading.Event()

    def answer():
        try:
            connection = listener.accept()[0]
            with tls.wrap_socket(connection, server_side=True) if tls else connection as own:
                while b"</NCIPMessage>" not in b"".join(received) and (data := own.recv(65536)):
                    received.append(data)
                own.sendall(reply) if reply is not None else done.wait(30)
        except OSError:
            pass

    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(30)
        thread = threading.Thread(target=answer)
        thread.start()
        try:
            yield listener.getsockname()[1], received
        finally:
            done.set()
            thread.join()


def http(body, status=200):
    return f"HTTP/1.1 {status} X\r\ncontent-length: {len(body)}\r\n\r\n{body}".encode()


@pytest.mark.parametrize(
    "reply", [None, b"", b"garbage\r\n\r\n", http("<html/>", 502), http("<CheckOutItemResponse/>")]
)
def test_with_no_answer_a_change_is_in_doubt(reply):
    for method, kind in (("check_in_item", OutcomeUnknownError), ("lookup_item", PeerError)):
        with peer(reply) as (port, _), pytest.raises(PeerError) as caught:
            getattr(ncip.Client(f"http://127.0.0.1:{port}/ncip/secret-token", timeout=0.3), method)("1")
        assert type(caught.value) is kind and "secret-token" not in str(caught.value)


def test_tls_is_verified():
    authority, serving, trusting = (
        trustme.CA(),
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER),
        ssl.create_default_context(),
    )
    authority.issue_cert("127.0.0.1").configure_cert(serving)
    authority.configure_trust(trusting)
    reply = http(
        "<LookupItemResponse><ItemId><ItemIdentifierValue>1</ItemIdentifierValue></ItemId></LookupItemResponse>"
    )
    with peer(reply, serving) as (port, received):
        assert ncip.Client(f"https://127.0.0.1:{port}", tls=trusting, version=1).lookup_item("1").id == "1"
    assert checked(b"".join(received).partition(b"\r\n\r\n")[2]).version == 1
    with (
        peer(reply, serving) as (port, received),
        pytest.raises(PeerError, match=r"cannot connect.*CERTIFICATE"),
    ):
        ncip.Client(f"https://127.0.0.1:{port}").check_in_item("1")
    assert not received
