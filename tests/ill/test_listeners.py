"""One lender, and partners that the tests play by hand."""

import itertools
import json
import socket
import subprocess
from datetime import date, datetime, timedelta

import pytest
from jsonschema_rs import validator_for
from lxml import etree
from partners import Library
from sites import PASSWORD, book
from support import eventually, program, shared

from shelfwire import ill, marc
from shelfwire.ill import client

FAR = {"allow": ["192.0.2.0/24"]}
PARTNERS = {
    "REQ": {"allow": ["127.0.0.0/8"]},
    "OLD": {"allow": ["127.0.0.1"], "dialect": "biblio"},
    "FAR": FAR,
    "XML": {"protocol": "iso18626", "allow": ["127.0.0.1"]},
    "NEW": {"protocol": "iso18626", "dialect": "2021", "account": "newlib"} | FAR,
}
SECONDS = itertools.count()


@pytest.fixture(scope="module")
def lender(tmp_path_factory):
    with Library(tmp_path_factory.mktemp("lender"), "RSP") as made:
        fields = [
            ("020", "9780141439587"),
            ("022", "0028-0836"),
            ("100", "Orwell, George,"),
            ("100", "Shelley, Mary,"),
        ]
        titles = ["By number", "Nature", "1984", "Frankenstein : or, The modern Prometheus"]
        shelved = made.add_records(
            book(title, marc.Field(tag, "  ", [("a", text)]))
            for title, (tag, text) in zip(titles, fields, strict=True)
        )
        made.load(
            "items",
            "barcode,library,record\n" + "\n".join(f"m{at},BR1,{one.id}" for at, one in enumerate(shelved)),
        )
        for name, role, library in (
            ("FAR", "partner", "BR1"),
            ("newlib", "partner", "BR1"),
            ("west", "staff", "BR2"),
        ):
            made.add_account(name, library, role)
        made.index()
        yield made.start(PARTNERS, {"access": {"accounts": {"west": {"patron_fields": []}}}}, timeout=600)
        assert "ERROR" not in made.server.log


def apdu(type, id, sender="REQ", **fields):
    own = {
        "transaction_id": ill.TransactionId(transaction_group_qualifier="G", transaction_qualifier=id),
        "service_date_time": ill.ServiceDateTime(
            this_service=datetime(2027, 1, 4) + timedelta(seconds=next(SECONDS))
        ),
        "requester_id": ill.SystemId(institution_symbol=sender),
        "responder_id": ill.SystemId(institution_symbol="RSP"),
    }
    return type(**own | fields)


def request(id, sender="REQ", item=None, **fields):
    wishes = {
        "can_send_received": True,
        "can_send_returned": True,
        "requester_shipped": "desires",
        "requester_checked_in": "desires",
    }
    fields |= {
        "ill_service_type": ["loan"],
        "requester_optional_messages": ill.RequesterOptionalMessages(**wishes),
    }
    return apdu(ill.Request, id, sender, item_id=ill.ItemId(**item or {"title": id}), **fields)


def exchange(lender, data):
    return client.exchange("127.0.0.1", lender.ill_port, data, 40, expects_reply=True)


def send(lender, message):
    return ill.parse(exchange(lender, ill.encode(message)))


def xml(name, id, sender="XML", login=None, **fields):
    agencies = {
        f"{side}AgencyId": {"agencyIdType": "ISIL", "agencyIdValue": symbol}
        for side, symbol in (("requesting", sender), ("supplying", "RSP"))
    }
    header = agencies | {
        "timestamp": datetime(2027, 1, 4) + timedelta(seconds=next(SECONDS)),
        "requestingAgencyRequestId": id,
    }
    header["requestingAgencyAuthentication"] = login and {"accountId": login[0], "securityCode": login[1]}
    fields = fields or {"bibliographicInfo": {"title": id}}
    return ill.encode(ill.Iso18626(name, {"header": header} | fields))


def post(lender, data, **options):
    reply = lender.server.web().post("/iso18626", content=data, **options)
    confirmation = ill.parse(reply.content)
    return reply.status_code, confirmation.text("errorData/errorType", "confirmationHeader/messageStatus")


def stored(lender):
    return [[tuple(row)[:5] for row in lender.rows(table)] for table in ("ill_transactions", "ill_messages")]


def illclient(lender, folder, sender, id, *flags):
    fields = {
        "transaction-id,transaction-group-qualifier": "G1",
        "transaction-id,transaction-qualifier": id,
        "requester-id,person-or-institution-symbol,institution": sender,
        "responder-id,person-or-institution-symbol,institution": "RSP",
        "ill-service-type": 1,
        "item-id,title": "Emma",
    }
    defined = [part for name, value in fields.items() for part in ("-D", f"ill,{name}={value}")]
    command = [program("yaz-illclient"), *flags, *defined, f"tcp:127.0.0.1:{lender.ill_port}"]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=60)


def test_yaz_illclient_is_answered_and_its_request_is_listed_once(lender, tmp_path):
    for _ in range(2):
        done = illclient(lender, tmp_path, "REQ", "T1")
        assert (done.returncode, done.stdout.split()[-1]) == (0, "Ok")
    lines = [
        line.split("\t")
        for line in lender.run("ill", "list", "--partner", "req").stdout.decode().splitlines()
    ]
    assert [line[1:4] for line in lines if line[-1] == "Emma"] == [["responder", "REQ", "in-process"]]


def test_a_partner_elsewhere_is_heard_only_with_its_password_which_is_not_stored(lender, tmp_path):
    logins = [
        [],
        ["-o", "-u", "FAR", "-p", "wrong"],
        ["-o", "-u", "newlib", "-p", PASSWORD],
        ["-o", "-u", "FAR", "-p", PASSWORD],
    ]
    assert [illclient(lender, tmp_path, "FAR", "T2", *login).returncode for login in logins] == [7, 7, 7, 0]
    assert post(lender, xml("request", "x1", "NEW", ("newlib", PASSWORD))) == (200, "OK")
    everything = (
        str(lender.rows("ill_messages"))
        + str([row.body for row in lender.rows("ill_messages")])
        + lender.server.log
    )
    assert PASSWORD not in everything and PASSWORD.encode().hex() not in everything


def test_strangers_are_refused_alike_and_change_nothing(lender):
    before = stored(lender)
    replies = [send(lender, request("s1", sender)) for sender in ("WHO", "FAR", "XML")]
    assert {(one.error_report.security_problem, one.note) for one in replies} == {
        ("not known", replies[0].note)
    }
    claimed = {"x-forwarded-for": "192.0.2.1"}
    for sender, options in (
        ("WHO", {}),
        ("REQ", {}),
        ("NEW", {"headers": claimed}),
        ("XML", {"headers": {"x-forwarded-for": "127.0.0.1"}}),
        ("NEW", {"auth": ("FAR", PASSWORD)}),
        ("NEW", {"auth": ("desk", PASSWORD)}),
    ):
        assert post(lender, xml("request", "s2", sender), **options)[0] == 401
    elsewhere = request("s3", responder_id=ill.SystemId(institution_symbol="OTHER"))
    assert send(lender, elsewhere).error_report.general_problem == "other"
    assert stored(lender) == before
    token = {"authorization": f"Bearer {lender.accounts.new_token('newlib')}"}
    assert post(lender, xml("request", "s4", "NEW"), auth=("newlib", PASSWORD), headers=claimed) == (
        200,
        "OK",
    )
    assert post(lender, xml("request", "s5", "NEW"), headers=token) == (200, "OK")


def test_a_partner_cannot_reach_anothers_transaction(lender):
    send(lender, request("mine"))
    for type in (ill.StatusQuery, ill.Cancel):
        assert (
            send(lender, apdu(type, "mine", "OLD")).error_report.transaction_id_problem
            == "unknown-transaction-id"
        )
    assert post(lender, xml("requestingAgencyMessage", "G:mine", action="Cancel")) == (
        200,
        "UnrecognisedDataValue",
    )
    report = send(lender, apdu(ill.StatusQuery, "mine")).status_report
    assert (report.provider_status_report, report.user_status_report.title) == ("in-process", "mine")


def test_a_partner_may_forward_anothers_request_and_learns_no_more_of_it(lender):
    def forwarded(by):
        others = ill.ThirdPartyInfo(already_tried_list=[ill.SystemId(institution_symbol=by)])
        return send(lender, request("passed on", "FAR", forward_flag=True, third_party_info_type=others))

    assert forwarded("WHO").error_report.security_problem
    assert forwarded("REQ").reason_no_report == "permanent"
    theirs = lender.asked_for("passed on")
    assert (theirs["partner"], theirs.heard["note"]) == ("FAR", "Forwarded by REQ.")
    assert send(lender, apdu(ill.Cancel, "passed on", "FAR")).error_report.security_problem


def test_a_message_out_of_turn_gets_the_protocols_error_and_changes_nothing(lender):
    send(lender, request("early"))
    post(lender, xml("request", "soon"))
    before = stored(lender)
    assert send(lender, apdu(ill.Renew, "early")).error_report.state_transition_prohibited == (
        ill.StateTransitionProhibited(apdu_type="renew", current_state="in-process")
    )
    other = request("early", item={"title": "Another"})
    assert send(lender, other).error_report.transaction_id_problem == "duplicate-transaction-id"
    critical = ill.Extension(identifier=1, critical=True, item=b"\x05\0")
    assert send(lender, apdu(ill.Cancel, "early", extensions=[critical])).error_report
    renewal = xml("requestingAgencyMessage", "soon", action="Renew")
    for data in (renewal, renewal.replace(b"Renew", b"Juggle")):
        assert post(lender, data) == (200, "UnsupportedActionType")
    assert post(lender, renewal[:-30]) == (200, "BadlyFormedMessage")
    assert post(lender, b" " * 1_100_000) == (413, "BadlyFormedMessage")
    assert stored(lender) == before


def test_a_repeat_changes_nothing_however_late_it_comes(lender):
    first, cancel = request("again"), apdu(ill.Cancel, "again")
    first_xml, cancel_xml = xml("request", "twice"), xml("requestingAgencyMessage", "twice", action="Cancel")
    for message, data in ((first, first_xml), (cancel, cancel_xml)):
        send(lender, message)
        post(lender, data)
    before = stored(lender)
    assert not send(lender, apdu(ill.Cancel, "again")).error_report
    assert post(lender, xml("requestingAgencyMessage", "twice", action="Cancel")) == (200, "OK")
    assert stored(lender) == before
    for title in ("again", "twice"):
        assert lender.asked_for(title).try_to("refuse-cancel").json()["state"] == "in-process"
    before = stored(lender)
    times = ill.ServiceDateTime(
        this_service=date(2027, 3, 1), original_service=cancel.service_date_time.this_service
    )
    for message in (first, request("again"), cancel, apdu(ill.Cancel, "again", service_date_time=times)):
        assert send(lender, message).status_report.provider_status_report == "in-process"
    assert [post(lender, data) for data in (first_xml, cancel_xml)] == [(200, "OK")] * 2
    assert stored(lender) == before
    assert send(lender, apdu(ill.Cancel, "again")).status_report.provider_status_report == "cancel-pending"


def test_a_reply_is_in_the_partners_dialect(lender):
    for message, dialect, reply in (
        (request("old", "OLD"), "standard", "biblio"),
        (apdu(ill.StatusQuery, "old", "OLD"), "biblio-2003", "biblio"),
        (apdu(ill.StatusQuery, "old", "OLD"), "standard", "standard"),
    ):
        assert ill.dialect_of(exchange(lender, ill.encode(message, dialect))) == reply


@pytest.mark.parametrize(
    "data", [b"GET / HTTP/1.1\r\n", b"\x61\x84\x7f\xff\xff\xff", b"\x61\x80" * 65, b"\x61\x02\x30\0"]
)
def test_what_cannot_be_read_is_answered_at_once(lender, data):
    assert ill.parse(exchange(lender, data)).error_report.general_problem == "badly-structured-apdu"


def test_several_messages_share_a_connection_and_a_report_is_not_answered(lender):
    messages = [
        request("many"),
        apdu(ill.StatusOrErrorReport, "many"),
        apdu(ill.Message, "many", note="a\0b"),
    ]
    with socket.create_connection(("127.0.0.1", lender.ill_port), 40) as connection:
        connection.sendall(b"".join(ill.encode(one, indefinite=True) for one in messages))
        connection.shutdown(socket.SHUT_WR)
        replies = connection.makefile("rb").read()
    assert len(list(client.Splitter().feed(replies))) == 2
    assert lender.asked_for("many").heard["note"] == "a b"


def test_every_sample_gets_a_valid_confirmation(lender):
    schema = etree.XMLSchema(etree.parse(shared("ill/iso18626/schemas/ISO-18626-v1_2.xsd")))
    heard = set()
    for file in shared("ill/iso18626/messages").glob("*.xml"):
        root = etree.parse(file).getroot()
        for side, symbol in (("requesting", "XML"), ("supplying", "RSP")):
            for value in root.iterfind(f".//{{*}}{side}AgencyId/{{*}}agencyIdValue"):
                value.text = symbol
        reply = lender.server.web().post("/iso18626", content=etree.tostring(root))
        schema.assertValid(etree.fromstring(reply.content))
        if b">OK<" in reply.content:
            heard.add(file.stem)
    assert {
        "oclc-request-1",
        "oclc-request-2",
        "modrs-request-1",
        "modrs-request-2",
        "crosslink-request-1",
    } <= heard


@pytest.mark.parametrize(
    ("item", "barcode"),
    [
        ({"isbn": "0-14-143958-0", "title": "Book 1"}, "m0"),
        ({"issn": "00280836"}, "m1"),
        ({"title": "1984", "author": "George Orwell"}, "m2"),
        ({"title": "FRANKENSTEIN", "isbn": "0306406152"}, "m3"),
        ({"title": "Frankenstein", "author": "Mary Other"}, ""),
        ({"title": "3"}, ""),
        ({"title": "Book"}, ""),
    ],
)
def test_a_request_is_matched_by_isbn_issn_or_title(lender, item, barcode):
    send(lender, request(str(item), item=item))
    assert lender.listed(limit=1)[0]["item"] == barcode
    assert not barcode or barcode in lender.barcodes("holds")


def test_a_partner_may_have_more_holds_than_a_patron(lender):
    for number in range(2, 29):
        send(lender, request(f"Book {number}", "OLD"))
    assert {f"RSP{number}" for number in range(2, 29)} <= set(lender.barcodes("holds"))


def test_a_request_expires_by_itself(lender):
    search = ill.SearchType(need_before_date=date(2020, 1, 1), expiry_flag="need-before-date")
    send(lender, request("Metropolis", search_type=search))
    assert lender.asked_for("Metropolis").reaches("not-supplied")["history"][-1]["action"] == "expire"
    eventually(lambda: not {"film", "tape"} & set(lender.barcodes("holds")))


def test_only_staff_see_transactions_and_only_their_libraries_patrons(lender):
    east, west = lender.ask("REQ", title="East"), lender.ask("REQ", title="West", patron="jose")
    web = lender.server.web()
    for path in ("/ill/transactions", f"/ill/transactions/{east.id}", "/ill/partners"):
        statuses = [
            web.get(path, auth=name and (name, PASSWORD)).status_code
            for name in (None, "FAR", "kiosk", "desk")
        ]
        assert statuses == [401, 403, 403, 200]
    web.auth = ("west", PASSWORD)
    listed = web.get("/ill/transactions?role=requester").json()
    assert [(one["id"], one["patron"]) for one in listed] == [(west.id, "")]
    assert web.post(f"/ill/transactions/{east.id}/cancel").status_code == 404
    assert (
        web.post("/ill/transactions", json={"lenders": ["REQ"], "title": "x", "patron": "ada"}).status_code
        == 422
    )
    assert (
        web.post(f"/ill/transactions/{west.id}/cancel", headers={"sec-fetch-site": "cross-site"}).status_code
        == 403
    )


@pytest.mark.parametrize(
    ("path", "body", "status", "said"),
    [
        ("", {"title": "x"}, 400, "missing required field `lenders`"),
        ("", {"lenders": ["REQ"]}, 400, "needs a title"),
        ("", {"lenders": ["WHO"], "title": "x"}, 422, "'WHO' is not a partner"),
        ("", {"lenders": ["REQ"], "isbn": "123"}, 422, "not a valid ISBN"),
        ("", {"lenders": ["REQ"], "title": "x", "patron": "who"}, 422, "unknown patron"),
        ("", {"lenders": ["REQ"], "title": "x", "need_before": "2020-01-01"}, 422, "need_before must be"),
        ("/ID/check-in", {}, 409, "not allowed while it is in-process; choose from will-supply"),
        ("/ID/juggle", {}, 404, "no action 'juggle'"),
        ("/ID/unfilled", {"reason": "busy"}, 400, "is one of in-use-on-loan"),
        ("/ID/unfilled", {"item": "x"}, 400, "unfilled takes no item"),
        ("/ID/ship", {"item": "none"}, 422, "unknown item"),
        ("/ID/ship", {"due": "soon"}, 400, "due: Invalid"),
        ("/ID/message", {}, 400, "needs a note"),
        (f"/{10**30}/message", {}, 404, "no transaction"),
    ],
)
def test_a_mistake_is_named(lender, path, body, status, said):
    send(lender, request("mistaken"))
    reply = lender.staff.post(
        "/ill/transactions" + path.replace("ID", str(lender.asked_for("mistaken").id)), json=body
    )
    assert (reply.status_code, reply.headers["content-type"]) == (status, "application/problem+json")
    assert said in reply.json()["detail"]


def test_replies_are_as_the_openapi_document_says(lender):
    send(lender, request("Book 29"))
    id, document = lender.asked_for("Book 29").id, lender.staff.get("/openapi.json").json()
    for method, path in (
        ("post", "/ill/transactions/{id}/{action}"),
        ("get", "/ill/transactions/{id}"),
        ("get", "/ill/transactions"),
        ("get", "/ill/partners"),
    ):
        schema = document["paths"][path][method]["responses"]["200"]["content"]["application/json"]["schema"]
        reply = lender.staff.request(method, path.format(id=id, action="ship")).json()
        assert reply and validator_for(schema | {"components": document["components"]}).is_valid(reply)


def test_the_commands_request_act_and_show(lender):
    made = lender.run(
        "ill",
        "request",
        "--lender",
        "req",
        "--lender",
        "OLD",
        "--title",
        "Żuk\x1b[2J",
        "--patron",
        "ada",
        "--json",
    )
    id = json.loads(made.stdout)["id"]
    refused = lender.run("ill", "act", id, "return")
    assert (refused.returncode, b"choose from receive, cancel" in refused.stderr) == (1, True)
    assert lender.run("ill", "act", id, "expire", "--note", "No answer").returncode == 0
    eventually(
        lambda: all(one["error"] for one in lender.staff.get("/ill/partners").json() if one["waiting"])
    )
    shown = lender.run("ill", "show", id).stdout.decode()
    for part in (
        "borrowing from OLD: pending",
        "Żuk [2J",
        'cancel to REQ; "No answer"',
        "WAITING",
    ):
        assert part in shown
