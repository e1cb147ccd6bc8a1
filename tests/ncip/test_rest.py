import re

import jsonschema_rs
import pytest
from brokers import checked
from sites import PASSWORD
from support import run

from shelfwire.server.http.ncip.services import SERVICES
from shelfwire.server.http.rest.openapi import document


@pytest.fixture
def api(idle_server):
    return idle_server.web(auth=("broker", PASSWORD))


def test_the_plain_and_the_fluent_form_agree(api, idle_server):
    plain = api.get(
        "/LookupUser/ada?BorrowerIdentifierType=Barcode&UserElementType=NameInformation&UserElementType=DateOfBirth"
    )
    assert (
        plain.json()
        == api.get("/user/ada?By=Barcode&Show=Name&Show=DateOfBirth").json()
        == {
            "ResponseHeader": {
                "FromAgencyId": {"AgencyId": f"{idle_server.origin}/"},
                "ToAgencyId": {"AgencyId": "127.0.0.1"},
            },
            "UserId": {"AgencyId": "BR1", "UserIdentifierType": "Barcode", "UserIdentifierValue": "ada"},
            "UserOptionalFields": {
                "NameInformation": {
                    "PersonalNameInformation": {
                        "StructuredPersonalUserName": {"GivenName": "Ada", "Surname": "Reader"},
                        "UnstructuredPersonalUserName": "Ada Reader",
                    }
                },
                "DateOfBirth": "1980-02-03T00:00:00",
            },
        }
    )
    assert "no-store" in plain.headers["cache-control"]
    assert api.get("/user/ada").json().keys() == {"ResponseHeader", "UserId"}
    assert api.get("/item/bar?show=status").json()["ItemOptionalFields"] == {
        "CirculationStatus": "Available On Shelf"
    }
    assert api.get("/request/hold-1?Show=Status,Pickup").json().keys() == {
        "ResponseHeader",
        "RequestId",
        "RequestStatusType",
        "PickupLocation",
    }


@pytest.mark.parametrize(
    ("accept", "version"),
    [
        ("application/xml", 2),
        ("text/xml; version=1", 1),
        ("application/json;q=0.5, application/xml", 2),
        ("application/xml, application/json", None),
        ("text/html,application/xml;q=0.9,*/*;q=0.8", None),
    ],
)
def test_xml_by_accept(api, accept, version):
    found, unknown = (
        api.get(f"/user/{card}?Show=Name", headers={"accept": accept}) for card in ("ada", "nobody")
    )
    assert (found.status_code, unknown.status_code) == (200, 404)
    if version:
        reply = checked(found.content)
        assert (reply.version, reply.text("**/Surname"), checked(unknown.content).problems[0].type) == (
            version,
            "Reader",
            "Unknown User",
        )
        assert reply.all("ResponseHeader/ToAgencyId/AgencyId")[0].scheme.endswith("rfc791")
    else:
        assert (found.headers["content-type"], unknown.headers["content-type"]) == (
            "application/json",
            "application/problem+json",
        )


@pytest.mark.parametrize(
    ("request_line", "body", "status", "said"),
    [
        ("GET /user/nobody", None, 404, "Unknown User"),
        ("GET /user", None, 400, "UserId is needed"),
        ("GET /user/ada?Show=Shoes", None, 400, "Show takes Name,"),
        ("GET /user/ada?Shw=Name", None, 400, "Did you mean Show?"),
        ("GET /user/ada?By=Email", None, 400, "By takes Barcode"),
        ("GET /user/ada?pin=0042", None, 400, "never in the URL"),
        ("GET /user/a/b", None, 404, "%2F"),
        ("GET /record/99", None, 404, "Unknown Item"),
        ("POST /CheckOutItem/dvorak", b"User=jose", 409, "Resource Cannot Be Provided"),
        ("POST /CheckOutItem/bar", b'{"UserId": "old"}', 403, "User Blocked"),
        ("POST /CheckOutItem/bar", b'{"UserId": "kid", "PIN": ""}', 403, "User Authentication Failed"),
        ("POST /CheckOutItem/bar", b'{"UserId": ', 400, "cannot be read"),
        ("POST /CheckOutItem/bar", b'{"Ext": ' + b"[" * 9000, 400, "64 deep"),
        ("POST /CheckOutItem/bar", b" " * 2**21, 413, "larger than"),
        ("POST /RequestItem/bar", b"User=ada&Pickup=Mars", 422, "Unknown Agency"),
        ("POST /SendUserNotice", None, 501, "Unsupported Service"),
    ],
)
def test_problems(api, request_line, body, status, said):
    response = api.request(*request_line.split(), content=body)
    assert (response.status_code, response.json()["status"]) == (status, status) and said in response.text
    assert response.headers["content-type"] == "application/problem+json"


def test_who_may_ask(api, idle_server):
    stranger = idle_server.web()
    for path, operations in document()["paths"].items():
        for method, operation in operations.items():
            response = stranger.request(method, path.replace("{id}", "ada"), content=b"<LookupUser/>")
            assert response.status_code == (200 if "security" in operation else 401), path
    assert api.post("/CheckInItem/dvorak", headers={"sec-fetch-site": "cross-site"}).status_code == 403
    assert api.get("/CheckInItem/dvorak").status_code == 405
    pins = [
        api.get("/AuthenticateUser/ada", headers={"x-patron-pin": pin}).status_code
        for pin in ("", "1", "0042")
    ]
    assert pins == [403, 403, 200] and api.post("/AuthenticateUser/ada", json={"PIN": "0042"}).is_success


def test_every_service_answers_as_described(one_server):
    api, used = one_server.web(auth=("broker", PASSWORD)), set()
    all_of_a_user, all_of_an_item = (
        "Show=Name,Address,DateOfBirth,Privilege,Blocks,Barcode",
        "Show=Title,Status,Location,Queue,CallNumber",
    )
    for line, body in [
        ("GET /LookupVersion", None),
        ("GET /agency/BR1?Show=Name,AuthenticationPrompt", None),
        (
            "PUT /user/a%2Fb",
            {"Surname": "Slash\0", "Email": "s@example.org", "PIN": "1", "DateOfBirth": "1990-01-02"},
        ),
        ("POST /user/a%2Fb", {"Phone": "555", "NewPIN": "2"}),
        ("POST /AuthenticateUser/a%2Fb", {"PIN": "2"}),
        (
            "PUT /CreateUserFiscalTransaction/a%2Fb",
            {"FiscalActionType": "Assess", "MonetaryValue": 250, "ItemId": "bar"},
        ),
        ("PUT /item/new", {"Title": "Zebras", "ISBN": "0-14-143951-3", "LocationNameValue": "BR2"}),
        (f"GET /record/9780141439518?By=ISBN&{all_of_an_item}", None),
        ("PUT /request/R1", {"User": "a/b", "ISBN": "9780141439518", "Pickup": "BR1"}),
        ("POST /request/R1", {"NeedBeforeDate": "2098-01-01"}),
        (f"POST /CheckInItem/new?{all_of_an_item}", None),
        ("GET /request/R1", None),
        (f"POST /CheckOutItem/bar?{all_of_a_user}", {"UserId": {"UserIdentifierValue": "a/b"}}),
        ("POST /RenewItem", {"UserId": "a/b", "ItemId": "bar"}),
        ("POST /RecallItem/bar", None),
        (f"GET /item/bar?{all_of_an_item},Borrower", None),
        (f"GET /user/a%2Fb?{all_of_a_user},Loans,Holds,Fees", None),
        ("DELETE /request/R1", None),
        ("DELETE /item/new", None),
        ("POST /AcceptItem/far", {"Request": "R2", "User": "ada", "Title": "Far"}),
        ("POST /ItemRequested/tape", {"User": "ada"}),
        ("POST /ItemRequestCancelled/tape", {"User": "ada"}),
        ("POST /ItemShipped/tape", None),
        ("POST /ItemReceived/tape", None),
        ("POST /ItemCheckedOut/tape", {"User": "ada"}),
        ("POST /ItemRenewed/tape", {"DateDue": "2098-01-01"}),
        ("POST /ItemCheckedIn/tape", None),
        ("DELETE /user/old", None),
    ]:
        method, url = line.split()
        response = api.request(method, url, json=body)
        assert response.status_code == (201 if method == "PUT" else 200), (line, response.text)
        operation = document()["paths"]["/" + re.split("[/?]", url)[1]][method.lower()]
        schema = operation["responses"][str(response.status_code)]["content"]["application/json"]["schema"]
        jsonschema_rs.validate(schema | {"components": document()["components"]}, response.json())
        used.update(operation["tags"])
    assert used == SERVICES.keys()
    user = api.get("/user/a%2Fb?Show=Address,Fees").text
    assert all(one in user for one in ("s@example.org", "555", '"MonetaryValue":250'))


def test_the_manual_loads_nothing_from_elsewhere(idle_server):
    page = idle_server.web().get("/docs").text
    assert all(f'id="{name}"' in page for name in SERVICES)
    assert {f'id="{one}"' in page for one in re.findall('href="#([^"]*)', page)} == {True}
    assert not re.search('<script|(href|src)="(?![/#])', page)


def test_schemathesis_finds_nothing(one_server, tmp_path):
    checks = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
    done = run(
        *("schemathesis", "run", f"{one_server.origin}/openapi.json", "--auth", f"broker:{PASSWORD}"),
        *("--checks", checks, "--phases", "fuzzing", "--max-examples", 4, "--generation-deterministic"),
        cwd=tmp_path,
        timeout=400,
    )
    assert done.returncode == 0, done.stdout.decode()
    assert "ERROR" not in one_server.log
