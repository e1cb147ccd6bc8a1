import re

import pytest
from brokers import Broker, assert_valid, by_record, checked
from sites import PASSWORD
from support import shared

from shelfwire import ncip
from shelfwire.circulation import Reason, Refused
from shelfwire.ncip import grammar
from shelfwire.server.http.ncip import problems
from shelfwire.server.http.ncip.services import SERVICES

EVERYTHING = [
    *(
        "Authentication Input",
        "Block Or Trap",
        "Date Of Birth",
        "Name Information",
        "User Address Information",
    ),
    *("User Language", "User Privilege", "Visible User Id", "User Id", "Previous User Id"),
]
UNAUTHORIZED = "Unauthorized Combination Of Element Values For Agency"


def test_a_user_has_only_what_is_asked_for(reader):
    assert reader.do("LookupUser", User="ada").fields.keys() == {"ResponseHeader", "UserId"}
    born = reader.do("LookupUser", User="ada", UserElementType="date of birth")
    assert born.part("UserOptionalFields").fields == {"DateOfBirth": "1980-02-03T00:00:00"}
    whole = reader.do("LookupUser", reader.login("ada", "0042"), UserElementType=EVERYTHING)
    assert whole.texts("**/ElectronicAddressData", "**/UnstructuredAddressData") == [
        "ada@example.org",
        "555-0101",
        "1 Elm Street",
    ]
    assert whole.texts("UserOptionalFields/UserId/UserIdentifierValue", "**/AgencyUserPrivilegeType")[:2] == [
        "ada",
        "Adult",
    ]
    assert not re.search("0042|argon2", str(whole.fields))
    assert "Block Check Out" in reader.do("LookupUser", User="old", UserElementType=EVERYTHING).texts(
        "**/BlockOrTrapType"
    )


def test_loans_holds_and_fees(reader):
    account = reader.account("ada")
    assert account.texts("LoanedItem/ItemId/ItemIdentifierValue", "LoanedItem/DateDue") == [
        "dvorak",
        "2098-01-01T23:59:59-05:00",
    ]
    assert account.texts("RequestedItem/RequestStatusType", "RequestedItem/HoldQueuePosition") == [
        "In Process",
        "1",
    ]
    assert account.texts(
        "**/AccountBalance/MonetaryValue", "**/FiscalTransactionType", "**/ItemDetails/**/Title"
    ) == ["150", "Fine", "Metropolis"]


@pytest.mark.parametrize("pin", ["9999", "", " "])
def test_a_wrong_or_blank_pin_opens_nothing(reader, pin):
    reply = reader.ask("LookupUser", reader.login("jose", pin), UserElementType=EVERYTHING)
    assert (reply.problems[0].type, reply.problems[0].value, len(reply.fields)) == (
        "User Authentication Failed",
        "",
        2,
    )
    reader.do("LookupUser", reader.login("jose", "1111"))


def test_authenticate_user(idle_server):
    broker = Broker(idle_server, 1)
    assert (
        broker.do("AuthenticateUser", broker.login("ada", "0042")).text("UserId/UserIdentifierValue") == "ada"
    )
    for content in (broker.login("nobody", "1"), broker.login("kid", "1"), broker.id("User", "ada")):
        assert broker.problem("AuthenticateUser", content) == "User Authentication Failed"


def test_an_item_and_an_agency(reader):
    wanted = ["Bibliographic Description", "Item Description", "Location", "Hold Queue Length"]
    item = reader.do(
        "LookupItem",
        "<CurrentBorrowerDesired/><CurrentRequestersDesired/>",
        Item="dvorak",
        ItemElementType=wanted,
    )
    assert item.texts("**/Title", "**/CallNumber", "**/HoldQueueLength") == ["Dvořák's world", "ML410", "1"]
    assert item.texts("**/LocationNameValue", "ItemTransaction/**/UserIdentifierValue") == [
        "BR1",
        "Music",
        "BR1",
        "ada",
        "jose",
    ]
    agency = reader.do(
        "LookupAgency",
        reader.agency("br2"),
        AgencyElementType=["Organization Name Information", "Authentication Prompt"],
    )
    assert agency.texts("**/OrganizationName", "**/AuthenticationInputType") == [
        "Second",
        "Barcode Id",
        "PIN",
    ]
    assert reader.problem("LookupAgency", reader.agency("XX")) == "Unknown Agency"


@pytest.mark.parametrize("size", [1, 2, 3, 9])
def test_an_item_set_comes_in_pages(idle_server, size):
    broker, pages, token = Broker(idle_server), [], ""
    asked = "".join(map(by_record, [1, 99, 4, 3])) + f"<MaximumItemsCount>{size}</MaximumItemsCount>"
    while token or not pages:
        pages.append(broker.do("LookupItemSet", f"{asked}<NextItemToken>{token}</NextItemToken>"))
        token = pages[-1].text("NextItemToken")
    barcodes = [page.texts("**/ItemIdentifierValue") for page in pages]
    assert [one for page in barcodes for one in page] == ["emma1", "emma2", "bar", "film", "tape"]
    assert max(map(len, barcodes)) == min(size, 5)
    assert [one for page in pages for one in page.texts("**/ProblemValue")] == ["99"]


def test_holdings_sets_and_bad_tokens(idle_server):
    broker = Broker(idle_server)
    assert broker.do("LookupItemSet", "<HoldingsSetId>1/BR2</HoldingsSetId>").texts(
        "**/ItemIdentifierValue"
    ) == ["emma2"]
    for token in ("x", "5.0"):
        assert (
            broker.problem("LookupItemSet", f"<NextItemToken>{token}</NextItemToken>", Item="bar")
            == "Element Rule Violated"
        )


def test_a_problem_has_its_scheme_and_its_element(reader):
    reply = reader.ask("LookupUser", User="&lt;nobody&gt; &amp; ]]&gt;")
    assert reply.all("Problem/ProblemType")[0].scheme.endswith(
        "/processingerrortype/lookupuserprocessingerror.scm"
    )
    problem = reply.problems[0]
    assert (problem.type, problem.element, problem.value) == (
        "Unknown User",
        "UserId/UserIdentifierValue",
        "<nobody> & ]]>",
    )
    assert reader.problem("LookupUser") == "Needed Data Missing"
    assert {problems.failure(Refused(reason), "").status // 100 for reason in Reason} == {4, 5}


def test_every_other_service_is_unsupported(reader):
    for name in [*grammar.services().keys() - SERVICES.keys(), "Dance", "LookupUserResponse"]:
        assert reader.problem(name) == "Unsupported Service", name


def test_an_empty_request_gets_a_valid_answer(reader):
    for name in SERVICES.keys() - {"LookupVersion", "LookupAgency"}:
        assert reader.ask(name).problems, name


def test_bad_input_gets_a_valid_problem(reader):
    good = reader.xml("CheckInItem", Item="bar")
    for body, status, said in [
        (good[:-20], 200, "Invalid Message Syntax Error"),
        (
            '<!DOCTYPE a [<!ENTITY e "bar">]>' + good.replace("bar", "&e;"),
            200,
            "Invalid Message Syntax Error",
        ),
        (good.replace("bar", "<a>" * 70 + "</a>" * 70), 200, "Invalid Message Syntax Error"),
        (good.replace("bar", "b" * 300), 200, "Element Rule Violated"),
    ]:
        response = reader.web.post("/ncip", content=body)
        reply = checked(response.content)
        assert (response.status_code, reply.name, reply.version, reply.problems[0].type) == (
            status,
            "CheckInItemResponse",
            reader.version,
            said,
        )
    for body in (b" " * (2**20 + 1), iter([b" " * 2**19] * 3)):
        response = reader.web.post("/ncip", content=body)
        assert (response.status_code, checked(response.content).problems[0].type) == (413, "Protocol Error")


def test_every_real_request_gets_a_valid_answer_in_its_version(one_server):
    web = one_server.web(auth=("broker", PASSWORD))
    for file in shared("ncip/messages").glob("*.xml"):
        asked = ncip.parse(file.read_bytes())
        # Once as it is, and once about a patron and an item that exist.
        ours = re.sub(
            rb"(User(?:IdentifierValue|Identifier)\b[^>]*>)[^<\s][^<]*", rb"\1ada", file.read_bytes()
        )
        for body in (
            file.read_bytes(),
            re.sub(rb"(ItemIdentifierValue\b[^>]*>)[^<\s][^<]*", rb"\1emma1", ours),
        ):
            response = web.post(
                "/ncip", content=body, headers={"content-type": "application/x-www-form-urlencoded"}
            )
            assert response.status_code == 200, file.name
            assert_valid(response.content)
            assert ncip.parse(response.content).version == asked.version or asked.name == "LookupVersion"


def test_lookup_version_needs_no_account(idle_server):
    reply = checked(
        idle_server.web().post("/ncip", content="<NCIPMessage><LookupVersion/></NCIPMessage>").content
    )
    assert (len(reply.texts("VersionSupported")), reply.texts("ServiceSupported")) == (2, list(SERVICES))


def test_the_ways_to_log_in(branch, one_server):
    broker, token = (
        Broker(one_server, account=""),
        branch.run("account", "token", "broker").stdout.decode().strip(),
    )

    def outcome(path="/ncip", headers=None, **named):
        response = broker.web.post(
            path,
            content=broker.xml("LookupUser", User="ada", UserElementType=EVERYTHING, **named),
            headers=headers,
        )
        assert ("Reader" in response.text) != ("Agency Authentication Failed" in response.text)
        return response.status_code, bool(checked(response.content).problems)

    good = [outcome(f"/ncip/{token}"), outcome(f"/ncip?apikey={token}"), outcome(f"/ncip/broker:{PASSWORD}")]
    good += [
        outcome(headers={"authorization": f"Bearer {token}"}),
        outcome(secret=token),
        outcome(sender="broker", secret=PASSWORD),
    ]
    assert set(good) == {(200, False)}
    assert {
        outcome(),
        outcome("/ncip/wrong"),
        outcome(sender="broker"),
        outcome(headers={"authorization": "Basic ?"}),
    } == {(401, True)}
    assert {outcome(sender="broker", secret="wrong"), outcome(secret=PASSWORD)} == {(200, True)}
    branch.run("account", "expire", "broker", "2020-01-01")
    assert outcome(f"/ncip/{token}") == (401, True)
    branch.run("account", "expire", "broker", "never")
    branch.run("account", "token", "broker", "--revoke")
    assert outcome(f"/ncip/{token}") == (401, True)
    assert not re.search(f"{token}|{PASSWORD}", one_server.log)


def test_a_partner_is_kept_to_its_library(one_server):
    first, whole = Broker(one_server, account="first"), Broker(one_server)
    whole.do("CheckOutItem", User="jose", Item="emma2")
    whole.do("CheckOutItem", User="jose", Item="bar")
    held = whole.do("RequestItem", User="jose", Item="film").text("RequestId/RequestIdentifierValue")
    whole.do("AcceptItem", Request="R", User="jose", Item="far")
    for service in ("LookupUser", "UpdateUser", "CheckOutItem", "RequestItem", "AcceptItem"):
        assert first.problem(service, User="jose", Item="emma1", Request="X") == "Unknown User"
    for service in ("CheckInItem", "RecallItem", "DeleteItem", "ItemShipped", "RequestItem"):
        assert first.problem(service, User="ada", Item="emma2") == UNAUTHORIZED
    for service in ("LookupRequest", "CancelRequestItem", "UpdateRequestItem"):
        assert first.problem(service, Request=held) == "Unknown Request"
    assert first.status("far") == "Unknown Item"
    who = "<CurrentBorrowerDesired/><CurrentRequestersDesired/>"
    replies = [first.do("LookupItem", who, Item=barcode) for barcode in ("emma2", "bar", "film")]
    replies += [
        first.do("CheckInItem", Item=barcode, UserElementType=EVERYTHING) for barcode in ("bar", "film")
    ]
    assert not re.search("jose|Lector", str([reply.fields for reply in replies]))
    name = (
        "<NameInformation><UnstructuredPersonalUserName>A B</UnstructuredPersonalUserName></NameInformation>"
    )
    assert Broker(one_server, account="first", to="BR2").problem("CreateUser", name) == UNAUTHORIZED
    assert (
        whole.problem("DeleteItem", Item="emma1")
        == Broker(one_server, account="innreach").problem("DeleteItem", Item="far")
        == UNAUTHORIZED
    )
    Broker(one_server, account="staff").do("DeleteItem", Item="emma1")


def test_roles_and_settings_narrow_the_services(idle_server):
    kiosk, vendor = Broker(idle_server, account="kiosk"), Broker(idle_server, 1, "vendor")
    for service in ("CreateUser", "UpdateUser", "AcceptItem", "DeleteItem", "ItemShipped"):
        assert kiosk.problem(service, User="ada", Item="bar") == "Unauthorized Service For Agency"
    assert kiosk.problem("LookupRequest", Request="hold-1") == "Needed Data Missing"
    assert vendor.problem("LookupUser", User="ada") == "Unauthorized Service For Agency"
    for caller in (kiosk, vendor):
        assert caller.problem("LookupItem", "<CurrentBorrowerDesired/>", Item="dvorak") == UNAUTHORIZED
    vendor.do("AuthenticateUser", vendor.login("ada", "0042"))
