"""A site's own words for screen messages."""

import re
import signal

import pytest
from gateways import backend_for, in_front_of
from sites import BLANK, PASSWORD, STAMP, InProcessServer, Site
from support import ROOT, eventually

from shelfwire.circulation import Card, Desk, Reason, Refused
from shelfwire.config import checking
from shelfwire.config.messages import STANDARD
from shelfwire.errors import ConfigError

WORDS = {
    "unknown_item": "Not ours.",
    "wrong_pin": "Try again.",
    "card_expired": "Time to renew.",
    "not_signed_in": "No entry.",
    "send_to": "Bin {library}, please.",
    "008": {"unknown_item": "No es nuestro.", "thank_you": "¡Gracias!", "card_blocked": "Bloqueada."},
}


@pytest.fixture
def site(tmp_path):
    with Site(tmp_path / "data") as made:
        made.fill().add_account("gateway", "CONS", "staff")
        yield made


def said(wire, request):
    return re.findall(r"\|AF([^|]*)", wire.ask(request))


def lend(card="ada", item="none"):
    return f"11NN{STAMP}{BLANK}AOX|AA{card}|AB{item}|AC|"


def test_the_language_holds_for_a_patrons_session_and_the_words_on_every_protocol(site):
    with InProcessServer(site, messages=WORDS, sip2={"encoding": "latin-1"}, log={"wire": True}) as server:
        kiosk, web = server.wire(), server.web(auth=("gateway", PASSWORD))
        assert said(kiosk, lend()) == ["Not ours."]
        assert said(kiosk, f"23008{STAMP}AOX|AAada|AC|AD1|") == ["Try again."]
        assert said(kiosk, lend()) == ["No es nuestro."]
        assert said(kiosk, lend("jose")) == ["Not ours."]
        assert said(kiosk, f"17{STAMP}AOX|ABnone|") == ["No es nuestro."]
        assert said(kiosk, f"35{STAMP}AOX|AAada|") == ["¡Gracias!"]
        assert said(kiosk, lend()) == ["Not ours."]
        assert said(kiosk, f"09N{STAMP}{STAMP}APBR1|AOX|ABemma2|AC|")[0] == "Bin BR2, please."
        assert web.get("/item/none").json()["detail"] == "Not ours."
        lookup = "<LookupItem><ItemId><ItemIdentifierValue>none</ItemIdentifierValue></ItemId></LookupItem>"
        reply = web.post("/ncip", content=f"<NCIPMessage>{lookup}</NCIPMessage>").text
        assert ">Unknown Item<" in reply and ">Not ours.<" in reply
        site.load(
            "patrons", "barcode,pin,last_name,library,group,expires\nlate,7777,Late,BR1,Adult,2020-01-01"
        )
        patron = server.web(follow_redirects=True)
        for pin, words in (("1", "No entry."), ("7777", "Time to renew.")):
            csrf = re.search('name="csrf" value="(.*?)"', patron.get("/eg/opac/login").text)[1]
            form = {"csrf": csrf, "username": "late", "password": pin}
            assert words in patron.post("/eg/opac/login", data=form).text
    assert "AF¡Gracias!|" in next((site.folder / "wire").iterdir()).read_text()


def test_a_library_systems_words_are_rewritten_unless_they_are_hidden(site, upstream_of):
    ils = upstream_of()
    rules = [
        {"pattern": "owes ([0-9.]+)", "text": r"Debe \1.", "language": "008"},
        {"pattern": "OWES ([0-9.]+)", "text": r"Pay $\1."},
        {"pattern": "barred", "message": "card_blocked"},
        {"pattern": "^Greetings", "text": ""},
    ]
    ils.on("11", f"120NUN{STAMP}AOILS|AAada|ABnone|AJ|AH|AFGreetings|AFAda owes 5.00|AFBARRED|AFOther|")
    access = {"accounts": {"gateway": {"patron_fields": []}}}
    with InProcessServer(
        site, messages=WORDS | {"rewrite": rules}, backend=ils.table(), access=access
    ) as server:
        kiosk = server.wire()
        assert said(kiosk, lend()) == ["Pay $5.00.", STANDARD["card_blocked"], "Other"]
        kiosk.ask(f"23008{STAMP}AOX|AAada|AC|AD1|")
        assert said(kiosk, lend()) == ["Debe 5.00.", "Bloqueada.", "Other"]
        assert "5.00" not in server.wire("gateway").ask(lend())


def test_an_ineligible_card_still_looks_like_a_wrong_pin(site):
    words = {name: f"Says {name}." for name in STANDARD} | {"rewrite": [{"pattern": "(.+)", "text": r"[\1]"}]}
    access = {"eligibility": {"groups": ["Staff"]}}
    with InProcessServer(site, messages=words, access=access) as server:
        kiosk, web = server.wire(), server.web(auth=("gateway", PASSWORD))
        told = [
            (
                said(kiosk, f"23008{STAMP}AOX|AAada|AC|AD{pin}|"),
                web.get("/user/ada", headers={"x-patron-pin": pin}).text,
            )
            for pin in ("0042", "1")
        ]
    assert told[0] == told[1] and told[0][0] == ["Says wrong_pin."] and "Says wrong_pin." in told[0][1]


@pytest.mark.parametrize(
    ("kind", "excepted", "reason"),
    [
        ("sip2", ["kiosk"], Reason.UNKNOWN_ITEM),
        ("sip2", [], Reason.DECLINED),
        ("ncip2", [], Reason.UNKNOWN_ITEM),
    ],
)
def test_a_gateway_in_front_still_reads_a_no(site, kind, excepted, reason):
    with (
        InProcessServer(site, messages=WORDS | {"except_accounts": excepted}) as ils,
        backend_for(in_front_of(ils, kind)) as backend,
        pytest.raises(Refused) as refused,
    ):
        backend.checkout(Desk(account="", library="BR1"), Card("ada", "0042"), "none")
    assert refused.value.reason is reason


def test_a_reload_takes_up_the_words_and_the_wire_log(site):
    server = site.serve("")
    kiosk = server.wire()
    (site.folder / "shelfwire.toml").write_text("log.wire = true\nmessages.unknown_item = 'Not ours.'")
    server.process.send_signal(signal.SIGHUP)
    server.wait_for("were reloaded")
    assert said(kiosk, lend()) == ["Not ours."]
    eventually(lambda: any("AFNot ours.|" in path.read_text() for path in site.folder.glob("wire/*")))


@pytest.mark.parametrize(
    ("table", "fault"),
    [
        ({"card_block": "x"}, "messages.card_block: there is no such message; the nearest is card_blocked"),
        ({"not_eligible": "x"}, "messages.not_eligible: there is no such"),
        ({"es": {"wrong_pin": "x"}}, "[messages.es]: a language is SIP2's code"),
        ({"008": {"wrong_pin": "a\nb"}}, "messages.008.wrong_pin must be one line"),
        ({"send_to": "To {branch}"}, "messages.send_to has {branch}, and this message can fill in {library}"),
        ({"rewrite": {"pattern": "x"}}, "messages.rewrite must be [[messages.rewrite]] tables"),
        ({"rewrite": [{"pattern": "(", "text": ""}]}, "messages.rewrite[1]: missing )"),
        ({"rewrite": [{"pattern": "x", "text": r"\1"}]}, "messages.rewrite[1]: invalid group"),
        ({"rewrite": [{"pattern": "x"}]}, "messages.rewrite[1] needs a pattern, and either"),
    ],
)
def test_a_fault_is_named(table, fault):
    with pytest.raises(ConfigError, match=re.escape(f"site.toml: {fault}")):
        checking.check({"messages": table}, "site.toml")


def test_the_manual_lists_every_message():
    rows = re.findall(
        r"\| `(\w+)` \| (.*) \|", (ROOT / "docs/messages.md").read_text().split("## The messages")[1]
    )
    assert dict(rows) == STANDARD
