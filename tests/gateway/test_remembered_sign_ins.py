"""Signing in while the library system cannot be reached."""

import threading

import pytest
from sites import PASSWORD, STAMP, InProcessServer
from support import eventually
from upstreams import account, field

from shelfwire.store import backups

CARD, PIN = "21000777", "864213"
RULES = {
    "accounts": {"ebooks": {"patron_fields": "authenticate only", "eligibility": {"groups": ["Grown-up"]}}}
}


class Town:
    """A library system that knows one card, and a gateway that can be started in front of it."""

    def __init__(self, site, ils):
        self.site, self.ils = site, ils
        self.pin, self.is_known, self.flags, self.group = PIN, True, " " * 14, "Grown-up"
        ils.script = self._answer

    def _answer(self, request, connection):
        if request[:2] not in ("23", "63"):
            return None
        verdict = f"BL{'NY'[self.is_known]}|CQ{'NY'[field(request, 'AD') == self.pin]}|"
        details = f"BEsecret@example.org|PB19800203|PC{self.group}|" * request.startswith("63")
        return account(request, verdict + details, self.flags)

    def gateway(self, hours=24, access=RULES, **more):
        table = self.ils.table(remember_sign_ins_hours=hours, **more)
        return InProcessServer(self.site, backend=table, access=access)


@pytest.fixture
def town(consortium, upstream_of):
    return Town(consortium, upstream_of())


def signs_in(server, name="ebooks", pin=PIN, card=CARD):
    return server.client(name).patron_information(card, pin=pin).valid_patron_password


def test_it_outlasts_a_restart_on_every_protocol_and_stores_nothing_readable(site, upstream_of, tmp_path):
    site.add_account("ebooks")
    site.add_account("kiosk")
    town = Town(site, upstream_of())
    with town.gateway() as server:
        assert server.client().patron_status(CARD, pin=PIN).valid_patron_password  # it has no group
    town.ils.stop()
    with town.gateway() as server:
        assert signs_in(server)
        assert server.client("ebooks").patron_status(CARD, pin=PIN).valid_patron_password
        web = server.web(auth=("ebooks", PASSWORD))
        assert web.get(f"/user/{CARD}", headers={"X-Patron-PIN": PIN}).status_code == 200
        assert [line["outcome"] for line in site.audit()[-3:]] == ["remembered"] * 3
        assert web.get(f"/user/{CARD}", headers={"X-Patron-PIN": "1"}).status_code == 503

        kiosk = server.wire()
        reply = kiosk.ask(f"63001{STAMP}          AOX|AA{CARD}|AD{PIN}|")
        assert reply[37:] == f"{' ' * 24}AOX|AA{CARD}|AE|BLY|CQY|AFOK|"
        for request in [
            f"63001{STAMP}  Y       AOX|AA{CARD}|AD{PIN}|",
            f"63001{STAMP}          AOX|AA{CARD}|AD|",
            f"63001{STAMP}          AOX|AA{CARD}|",
            f"63001{STAMP}          AOX|AA{CARD[:4]}-{CARD[4:]}|AD{PIN}|",
        ]:
            assert "BLY" not in (reply := kiosk.ask(request)) and "CQY" not in reply
        assert kiosk.ask(f"11NN{STAMP}{STAMP}AOX|AA{CARD}|AB1|AC|AD{PIN}|").startswith("120")

    (row,) = site.rows("sign_ins")
    assert row.pin_hash.startswith("$argon2id$")
    backups.back_up(site.settings(), tmp_path / "backup", lambda done, total: None)
    key = site.folder / "sign-ins.key"
    assert key.stat().st_mode & 0o777 == 0o600
    for secret in (CARD, PIN, "Grown-up", key.read_text().strip()):
        assert secret.encode() not in (tmp_path / "backup").read_bytes()
    key.unlink()
    with town.gateway() as server:
        assert not signs_in(server)
    with (tmp_path / "backup").open("rb") as backup:
        backups.restore(site.settings(), backup, "it", replace=True, report=lambda done, total: None)
    assert site.rows("sign_ins") == []


def test_the_rules_still_hold_by_the_latest_facts(town):
    with town.gateway() as server:
        assert signs_in(server)
        town.group = "Child"
        assert server.client().patron_information(CARD).valid_patron  # with no PIN
        town.ils.stop()
        assert (signs_in(server, "kiosk"), signs_in(server)) == (True, None)  # as for a wrong PIN just now
        assert town.site.audit()[-1]["rule"] == "groups"
    with town.gateway(access={"eligibility": {"min_age": 1}}) as server:
        assert not signs_in(server)  # no rule needed the birth date then


@pytest.mark.parametrize("change", [{"pin": "new"}, {"is_known": False}, {"flags": "YYYY" + " " * 10}])
def test_a_card_that_the_system_turns_down_is_forgotten(town, change):
    with town.gateway() as server:
        assert signs_in(server)
        vars(town).update(change)
        signs_in(server, "kiosk")
        town.ils.stop()
        assert not signs_in(server, "kiosk")
    assert town.site.rows("sign_ins") == []


def test_a_strangers_wrong_pin_forgets_nothing_and_guesses_lock_the_card(town):
    with town.gateway() as server:
        assert signs_in(server) and not signs_in(server, pin="1")
        town.ils.stop()
        assert signs_in(server)
        assert not any(signs_in(server, pin=str(guess)) for guess in range(1, 6))
        assert not signs_in(server)
        assert town.site.audit()[-1]["outcome"] == "locked_out"


def test_an_entry_is_deleted_at_its_end_or_when_the_setting_goes(town):
    with town.gateway() as server:
        assert signs_in(server)
    with town.gateway(hours=0) as server:
        eventually(lambda: not town.site.rows("sign_ins"))
    with town.gateway(hours=1 / 3600) as server:
        assert signs_in(server) and town.site.rows("sign_ins")
        town.ils.stop()
        eventually(lambda: not town.site.rows("sign_ins"))
        assert not signs_in(server)


def test_a_system_that_is_known_to_hang_is_not_asked_until_it_answers(town):
    released = threading.Event()
    with town.gateway(timeout=1) as server:
        assert signs_in(server)
        answer, town.ils.script = town.ils.script, lambda request, _: released.wait(60) and None
        assert signs_in(server)
        asked = len(town.ils.got("63"))
        assert signs_in(server) and len(town.ils.got("63")) == asked
        town.ils.script, town.pin = answer, "new"
        released.set()
        eventually(lambda: signs_in(server) is False)


def test_a_failing_card_a_wrong_pin_and_a_lock_out_get_one_reply_in_an_outage(town):
    town.group = "Child"
    with town.gateway() as server:
        assert signs_in(server, "kiosk")
        town.ils.stop()
        vendor, web = server.wire("ebooks"), server.web(auth=("ebooks", PASSWORD))
        replies = set()
        for pin in (PIN, "1", "2", "3", PIN):
            reply = vendor.ask(f"63001{STAMP}          AOX|AA{CARD}|AD{pin}|")
            rest = web.get(f"/user/{CARD}", headers={"X-Patron-PIN": pin})
            replies.add((reply[:19], reply[37:], rest.status_code, rest.text))
    assert [status for _, _, status, _ in replies] == [503]
    assert {line["outcome"] for line in town.site.audit()} >= {"not_eligible", "unavailable", "locked_out"}


def test_a_card_that_a_device_tries_to_block_in_an_outage_is_forgotten(town):
    with town.gateway() as server:
        assert signs_in(server)
        town.ils.stop()
        server.wire().ask(f"01Y{STAMP}AOX|ALstolen|AA{CARD}|AC|")
        assert not signs_in(server)
