"""Both sides' messages: in the wire log, in Traffic and in the metrics."""

import json
import random
import re
from datetime import date, timedelta

import pytest
from prometheus_client.parser import text_string_to_metric_families
from sites import BLANK, PASSWORD, STAMP, InProcessServer, Site, summed
from support import eventually
from upstreams import HANG_UP, account, field, ncip_reply

from shelfwire import ncip, sip2
from shelfwire.errors import DecodeError
from shelfwire.inspection.wire_text import WireText
from shelfwire.sip2.redact import Redactor

PIN = "864213"
SIGN_IN = f"23001{STAMP}AOX|AA2177|ACtermsecret|AD{PIN}|"
ECHO = "AFInvalid PIN {0} for Quillfeather|ZZ{0}|"
CHECKOUT = f"11NN{STAMP}{BLANK}AOX|AA2177|AB3188|AC|"
INPUTS = "".join(
    f"<AuthenticationInput><AuthenticationInputData>{data}</AuthenticationInputData>"
    "<AuthenticationDataFormatType>text</AuthenticationDataFormatType>"
    f"<AuthenticationInputType>{kind}</AuthenticationInputType></AuthenticationInput>"
    for kind, data in (("Barcode Id", "2177"), ("PIN", PIN))
)
LOOKUP = (
    f'<NCIPMessage xmlns="http://www.niso.org/2008/ncip">\n<LookupUser>{INPUTS}</LookupUser></NCIPMessage>'
)


@pytest.fixture
def gateway(tmp_path):
    with Site(tmp_path / "data") as site:
        site.add_account("kiosk")
        site.add_account("desk", role="staff")
        yield site


def logged(site):
    return "".join(path.read_text() for path in sorted((site.folder / "wire").glob("*.log")))


@pytest.mark.parametrize("is_masked", [True, False])
@pytest.mark.parametrize("kind", ["sip2", "ncip"])
def test_no_secret_reaches_the_log(gateway, upstream_of, kind, is_masked):
    ils = upstream_of(kind)
    table = ils.table() | ({"agency_password": "agencysecret"} if kind == "ncip" else {})
    if kind == "ncip":
        table["url"] += "/urlsecret"
        problem = "<ProblemType>User Authentication Failed</ProblemType><ProblemDetail>Bad {}</ProblemDetail>"
        reply = ncip_reply("LookupUser", f"<Problem>{problem}</Problem>")
        ils.on("LookupUser", lambda request, _: reply.format(PIN * (PIN in request)))
    else:
        ils.on("23", lambda request, _: account(request, f"BLY|CQN|{ECHO}".format(field(request, "AD"))))
    settings = {
        "backend": table,
        "log": {"wire": True, "wire_masked": is_masked},
        "sip2": {"listeners": [{"address": ":0", "login": "telnet"}]},
    }
    with InProcessServer(gateway, **settings) as server:
        kiosk, web = server.wire(), server.web(auth=("desk", PASSWORD))
        for request in (
            summed(SIGN_IN),
            summed(SIGN_IN)[:-1] + "0",
            f"23001{STAMP}AOXAD{PIN}|AA2177|",
            f"23001{STAMP}AOX|AA2177AD{PIN}|",
            f"23001{STAMP}AOX|AA2177|ad{PIN}|",
            f"23001{STAMP}AOX|AA2177|ADx|y{PIN}|",
            f"23001{STAMP}AOX^AA2177^AD{PIN}^",
            f"23AD{PIN}|",
            CHECKOUT,
        ):
            kiosk.ask(request)
        kiosk.send(f"{PIN}\r")
        kiosk.ask(f"9300CNkioskCO{PASSWORD}|")
        prompted = server.wire(None, server.ports[1])
        prompted.send(f"kiosk\r{PASSWORD}\r")
        prompted.until("SIP\r\n")
        for body in (LOOKUP, LOOKUP[:-5], LOOKUP.replace("InputData", "Wrong"), f"<a><!--{PIN}--></a>", PIN):
            web.post("/ncip/urlsecret", content=body)
        web.post("/ncip", content=LOOKUP.replace("<LookupUser>", f"<LookupUser pin='{PIN}'><!-- {PIN} -->"))
        web.post("/AuthenticateUser", json={"User": "2177", "PIN": PIN})
        web.post("/user/2177", json={"NewPIN": PIN})
        web.get(f"/user/2177?PIN={PIN}")
        web.get("/user/2177", headers={"X-Patron-PIN": PIN})
    text = logged(gateway)
    assert not re.search(f"{PIN}|secret|{PASSWORD}", re.sub(r"(?m)^\S+", "", text))
    assert (
        f" {kind} kiosk@127.0.0.1 backend=default SENT " in text
        and " ncip desk@127.0.0.1 INPUT XML: <" in text
    )
    assert " rest desk@" in text and "INPUT NOTE: left out, since it cannot be read" in text
    assert ("AA2177" in text, "AB3188" in text) == (not is_masked, not is_masked)
    assert not (is_masked and re.search("Quillfeather|Name of|Emma", text))
    assert all(re.match(r"\d{4}-\S+ (sip2|ncip|rest) ", line) for line in text.splitlines())


def test_a_damaged_request_never_shows_its_pin():
    chance, tried = random.Random(20), 0
    for _ in range(2000):
        text = chance.choice([SIGN_IN, f"{CHECKOUT}AD{PIN}|BON|", f"9300CNkiosk|CO{PIN}|CPX|"])
        place = chance.choice([at for at, char in enumerate(text) if char == "|"])
        text = text[:place] + chance.choice(["", "^", "||", " ", "\t", "|\x1b", "¦"]) + text[place + 1 :]
        writer = WireText(hides_people=chance.random() < 0.5, plain_words=())
        try:
            line = writer.sip2(text.encode(), sip2.Dialect(), is_request=True)
            tried += 1
        except DecodeError as error:
            line = str(error)
        assert PIN not in line and "\x1b" not in line, text
    assert tried > 1000


def test_a_pin_that_lacks_its_delimiter_is_not_in_traffic_the_audit_log_or_a_redacted_log(
    gateway, upstream_of
):
    ils, redactor = upstream_of(), Redactor(b"key")
    ils.on("63", lambda request, _: account(request, "BLN|"))
    requests = [
        f"63001{STAMP}          {fields}|"
        for fields in (f"AOXAD{PIN}|AA21", f"AOX|AA21AD{PIN}", f"AOX|AA21|BP1AD{PIN}", f"AOX|AA21|ad{PIN}")
    ] + [f"9300CPXCO{PIN}|CNkiosk|"]
    with InProcessServer(gateway, backend=ils.table()) as server:
        kiosk, web = server.wire(), server.web(auth=("desk", PASSWORD))
        for request in requests:
            for line in (request, kiosk.ask(request)):
                assert PIN not in redactor.line(line.strip(), sip2.Dialect())
        pages = set(re.findall(r'href="(/workbench/traffic/\d+)', web.get("/workbench/traffic").text))
        assert len(pages) > len(requests) and not any(PIN in web.get(page).text for page in pages)
    assert [line["card"] for line in gateway.audit()] == ["21", "21AD********", "21", "21"]


def test_an_id_that_is_a_password_is_masked():
    id = {"UserIdentifierType": "PIN", "UserIdentifierValue": PIN}
    message = ncip.Message("UpdateUser", {"AddUserFields": {"UserId": [id, {"UserIdentifierValue": "2177"}]}})
    line = WireText(hides_people=False, plain_words=()).ncip(message)
    assert PIN not in line and "2177" in line


def test_the_tools_read_what_two_workers_wrote_and_old_files_go(gateway, upstream_of):
    ils, old = upstream_of(), gateway.folder / "wire" / f"{date.today() - timedelta(days=5)}.log"
    old.parent.mkdir()
    old.touch()
    ils.on("11", f"120NUN{STAMP}AOILS|AA2177|AB3188|AJ|AH|AFPatron Smith is blocked|")
    backend = "\n".join(f"{key} = {json.dumps(value)}" for key, value in ils.table().items())
    toml = f"workers = 2\n[log]\nwire = true\nwire_days = 3\n[backend]\n{backend}\n"
    server = gateway.serve(toml + "[sip2.accounts.desk]\ndelimiter = '^'")
    for kiosk in [server.wire() for _ in range(6)]:
        kiosk.ask(summed(SIGN_IN))
        kiosk.ask(CHECKOUT)
    desk = server.wire(None)
    assert desk.ask(f"9300CNdesk^CO{PASSWORD}^") == "941"
    desk.ask(CHECKOUT.replace("|", "^"))
    server.web(auth=("desk", PASSWORD)).post("/ncip", content=LOOKUP)
    eventually(lambda: not old.exists() and "OUTPUT XML" in logged(gateway))
    (path,) = old.parent.iterdir()
    assert path.stat().st_mode & 0o777 == 0o600
    figures = json.loads(gateway.run("sip2", "stats", path, "--json").stdout)
    assert {kind: row["requests"] for kind, row in figures["by_kind"].items()} == {
        "Checkout": 7,
        "Login": 7,
        "Patron Status Request": 6,
    }
    assert {name: row["refused"] for name, row in figures["by_device"].items()} == {"kiosk": 6, "desk": 1}
    assert figures["refusals"] == {"Patron * is blocked": 7} and figures["unanswered"] == 0
    assert figures["by_backend"]["default"]["refused"] == 7 and figures["reply_ms"]["median"] > 0
    explained = gateway.run("sip2", "explain", path)
    assert explained.returncode == 0 and "!" not in str(explained.stdout)
    assert str(explained.stdout).count("12 Checkout Response") == 14


@pytest.mark.parametrize("kind", ["sip2", "ncip"])
def test_traffic_and_the_metrics_show_the_library_systems_side(gateway, upstream_of, kind):
    town, city = upstream_of(kind), upstream_of(kind)
    tables = {"town": town.table(card_prefixes=["21"]), "city": city.table(card_prefixes=["22"])}
    with InProcessServer(gateway, backends=tables) as server:
        kiosk, web = server.wire(), server.web(auth=("desk", PASSWORD))
        kiosk.ask(SIGN_IN)
        town.on("11" if kind == "sip2" else "CheckOutItem", HANG_UP)
        kiosk.ask(CHECKOUT)
        city.stop()
        kiosk.ask(SIGN_IN.replace("2177", "2277"))
        listing = web.get("/workbench/traffic?backend=town").text
        assert listing.count("to town") >= 2 and "no reply" in listing and "to city" not in listing
        assert "unreachable" in web.get("/workbench/traffic?backend=city&failed=1").text
        for id in re.findall(r'href="/workbench/traffic/(\d+)', listing):
            opened = web.get(f"/workbench/traffic/{id}").text
            assert "To town: " in opened and not re.search(
                rf"\b(A.)?({PIN}|2177|3188)\b|Name of|termsecret", opened
            )

        def metrics():
            families = text_string_to_metric_families(web.get("/metrics").text)
            samples = (sample for family in families for sample in family.samples)
            return {(sample.name[10:], *sorted(sample.labels.values())): sample.value for sample in samples}

        eventually(lambda: metrics()["backend_online", "city"] == 0)
        now = metrics()
    assert (now["backend_online", "town"], now["backend_errors_total", "town"]) == (1, 1)
    assert now["backend_errors_total", "city"] >= 1 <= now["backend_request_duration_seconds_count", "town"]
    assert (now["account_requests_total", "kiosk"], now["account_errors_total", "kiosk"]) == (4, 2)
    assert now["requests_total", "Checkout", "sip2"] == 1
    assert not (gateway.folder / "wire").exists()
