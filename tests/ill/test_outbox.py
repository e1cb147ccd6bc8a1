"""Partners that are down, slow or odd, and servers that are killed."""

import socketserver
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler

import pytest
from gateways import in_front_of
from partners import PROTOCOLS, Library
from sites import PASSWORD
from support import eventually

from shelfwire import ill
from shelfwire.ill.iso10161.ber import Splitter


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_a_loan_survives_kills_on_both_sides(tmp_path, database, protocol):
    with Library(tmp_path, "A") as a, Library(tmp_path, "B", database) as b:
        b.add_account("A", role="partner")
        a.start({"B": b.as_partner(protocol, username="A", password=PASSWORD)})
        ours = a.ask("B", title="Book 1")
        for number in range(3):
            ours.try_to("message", note=str(number))
        eventually(lambda: "cannot connect" in ours["history"][0].get("error", ""))
        assert a.staff.get("/ill/partners").json()[0]["waiting"] == 4

        b.start({"A": a.as_partner(protocol, allow=[])})
        theirs = b.asked_for("Book 1")
        ours.settle()
        assert [step.get("note") for step in theirs["history"]] == [None, "0", "1", "2"]

        a.kill()
        assert theirs.try_to("ship").status_code == 200
        b.kill()
        a.start(), b.start()
        ours.reaches("shipped").do("receive").do("return")
        theirs.do("check-in")
        steps = ["request", *["message"] * 3, "ship", "receive", "return", "check-in"]
        assert [[step["action"] for step in one["history"]] for one in (ours, theirs)] == [steps, steps]
        assert (ours["state"], theirs["state"], b.barcodes("loans")) == ("returned", "checked-in", [])


@contextmanager
def listening(handler):
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.02]).start()
        try:
            yield f"127.0.0.1:{server.server_address[1]}"
        finally:
            server.shutdown()


def ber_partner(heard, answer):
    class Handler(socketserver.BaseRequestHandler):
        def handle(self):
            splitter, found = Splitter(), []
            while not found and (data := self.request.recv(4096)):
                found = list(splitter.feed(data))
            heard.extend(found)
            self.request.sendall(answer(ill.parse(found[0])) if found else b"")

    return listening(Handler)


def xml_partner(heard, answer):
    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            heard.append(ill.parse(self.rfile.read(int(self.headers["content-length"]))))
            status, verdict = answer(heard[-1])
            self.send_response(status)
            self.send_header("location", "/elsewhere")
            self.end_headers()
            header = f"<confirmationHeader><messageStatus>{verdict}</messageStatus></confirmationHeader>"
            self.wfile.write(f"<requestConfirmation>{header}</requestConfirmation>".encode())

        def log_message(self, *parts):
            pass

    return listening(Handler)


def reply(message, type=ill.StatusOrErrorReport, **fields):
    names = ("transaction_id", "service_date_time", "requester_id", "responder_id")
    return ill.encode(type(**{name: getattr(message, name) for name in names}, **fields))


def error(message, **cause):
    return reply(
        message, error_report=ill.ErrorReport(correlation_information="x", report_source="user", **cause)
    )


@pytest.fixture
def library(tmp_path):
    with Library(tmp_path, "A") as made:
        yield made


def test_a_message_is_sent_again_unchanged_until_it_is_acknowledged(library):
    heard, quiet = [], []
    script = iter(
        [
            lambda message: b"",
            lambda message: b"hello",
            lambda message: error(message, security_problem="who?"),
            lambda message: reply(message, ill.Answer, transaction_results="unfilled"),
        ]
    )
    with (
        ber_partner(heard, lambda message: next(script)(message)) as first,
        ber_partner(quiet, lambda message: b"") as second,
    ):
        old = {"address": second, "acknowledges": False, "encoding": "latin-1"}
        ours = library.start({"B": {"address": first}, "C": old}).ask(
            "B", "C", title="Dvořák 傲", isbn="9780141439587"
        )
        eventually(lambda: quiet)
        ours.settle()
    assert (len(heard), len(set(heard)), len(quiet), ours["partner"]) == (4, 1, 1, "C")
    assert ill.parse(heard[0]).item_id == ill.ItemId(
        item_type="monograph", title="Dvořák 傲", isbn="0141439580"
    )
    assert "Dvorák ?".encode("latin-1") in quiet[0]
    assert b"ada" not in heard[0].lower()


def test_the_wait_grows_and_a_refusal_or_one_bad_message_stops_no_others(library):
    heard = []

    def answer(message):
        verdicts = {"Refused": (200, "ERROR"), "Poison": (500, ""), "Moved": (307, "OK")}
        return verdicts.get(message.text("bibliographicInfo/title"), (200, "OK"))

    with xml_partner(heard, answer) as address:
        partners = {"B": {"url": f"http://{address}/"}}
        library.start(partners, longest_wait=0.2)  # longer than a commit takes on a busy machine
        refused, poison, fine, moved = (
            library.ask("B", title=one) for one in ("Refused", "Poison", "Fine", "Moved")
        )
        poison.try_to("cancel")
        fine.settle()
        eventually(lambda: "HTTP 307" in moved["history"][0].get("error", ""))
        assert (refused["state"], refused["history"][0]["delivery"], poison["waiting"]) == (
            "not-supplied",
            "refused",
            2,
        )
        titles = [one.text("bibliographicInfo/title") for one in heard]
        assert titles[:12] == ["Refused", *["Poison"] * 10, "Fine"]
        assert "" not in titles

        library.kill()
        heard.clear()
        library.start(partners, longest_wait=300)
        eventually(lambda: heard)

        def wait():
            row = next(row for row in library.rows("ill_messages") if row.transaction_id == poison.id)
            return (row.next_at - row.made_at).total_seconds()

        eventually(lambda: wait() > 1.5**10)


def test_an_address_in_a_message_is_never_dialled(library):
    lured, heard = [], []
    with ber_partner(lured, lambda message: b"") as lure:
        place = ill.SystemAddress(telecom_service_identifier="TCP", telecom_service_address=lure)

        def forward(message):
            names = {
                "responder_id": ill.SystemId(institution_symbol="LURE"),
                "intermediary_id": message.responder_id,
            }
            header = {
                name: getattr(message, name)
                for name in ("transaction_id", "service_date_time", "requester_id")
            }
            return ill.encode(ill.ForwardNotification(**header, **names, responder_address=place))

        with ber_partner(heard, forward) as address:
            ours = library.start({"B": {"address": address}}).ask("B", title="x").reaches("not-supplied")
            ours.settle()
    assert (lured, ours["remark"]) == ([], "It was passed to LURE, which is not a partner.")


@pytest.mark.parametrize("kind", ["ncip2", "sip2"])
def test_a_gateway_lends_through_the_system_behind_it(tmp_path, kind):
    with Library(tmp_path, "A") as a, Library(tmp_path, "B") as b, Library(tmp_path, "ILS") as ils:
        ils.add_account("gateway", "CONS", "staff")
        backend = in_front_of(ils.start({}).server, kind)
        a.start({"B": b.as_partner("iso18626")})
        b.start({"A": a.as_partner("iso18626", patron="kid")}, {"backend": backend})
        if kind == "ncip2":
            ils.kill()
        ours, theirs = a.ask("B", title="Book 1"), b.asked_for("Book 1")
        if kind == "ncip2":
            assert theirs["remark"] == "The library system has yet to find and hold a copy."
            ils.start()
            eventually(lambda: theirs["item"] == "ILS1")
        theirs.do("ship", item="ILS1")
        assert ils.barcodes("loans") == ["ILS1"]
        ours.do("receive").do("renew")
        theirs.do("accept-renewal").do("recall").do("check-in")
        assert (ours["state"], ils.barcodes("loans"), ils.barcodes("holds")) == ("returned", [], [])
