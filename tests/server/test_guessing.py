"""Wrong PINs and passwords are counted before the next is judged, and hold up nobody else."""

import asyncio
import re
import threading
import time
from contextlib import closing
from datetime import UTC, datetime

import httpx
import pytest
from sites import PASSWORD, STAMP
from support import eventually

from shelfwire import sip2
from shelfwire._support import passwords
from shelfwire.backends.router import BackendRouter
from shelfwire.circulation import Backend, Loan, Patron, Reason, Refused, Standing
from shelfwire.circulation.capabilities import CheckedCard
from shelfwire.circulation.messages import SCREEN_MESSAGES
from shelfwire.server.pipeline import Pipeline
from shelfwire.server.sip2.session import Session
from shelfwire.server.sip2.terminals import Terminals
from shelfwire.store.lockouts import CardLockouts, RowLockouts
from shelfwire.store.tables import patrons

LOCKED_OUT = (SCREEN_MESSAGES[Reason.LOCKED_OUT],)


def login(name="kiosk", password=PASSWORD):
    return f"9300CN{name}|CO{password}|".encode()


def status(pin, card="ada"):
    return f"23001{STAMP}AOBR1|AA{card}|AC|AD{pin}|".encode()


def sessions(site, count, backend=None, **tables):
    """SIP2 sessions without sockets, so that a test decides in what order requests arrive."""
    settings = site.settings(**tables)
    router = BackendRouter(settings, site.store)
    router.systems["default"].backend = backend or router.default
    terminals = Terminals(settings, site.enter_context(closing(Pipeline(settings, site.store, router))))
    return [Session(terminals, settings.sip2, "127.0.0.1") for _ in range(count)]


async def together(devices, requests):
    replies = await asyncio.gather(*map(Session.handle, devices, requests))
    return [sip2.parse(reply.data) for reply in replies]


def sign_in(web, card, pin):
    csrf = re.search(r'name="csrf" value="(\w+)"', web.get("/eg/opac/login").text)[1]
    return web.post("/eg/opac/login", data={"username": card, "password": pin, "csrf": csrf}).status_code


class PlugIn(Backend):
    """It checks PINs, and counts no wrong ones."""

    def patron(self, desk, card):
        is_right = card.pin == "0042"
        denied = Reason.WRONG_PIN if card.pin and not is_right else None
        return Standing(patron=Patron(barcode=card.barcode), pin_valid=is_right, denied=denied)

    def checkout(self, desk, card, item, **terms):
        return Loan(item=item, due=None)  # whatever the PIN


@pytest.mark.parametrize("backend", [None, PlugIn], ids=["local", "plug-in"])
def test_a_right_pin_behind_wrong_ones_is_locked_out_and_a_card_alone_is_not(library, backend):
    async def guess():
        devices = sessions(library, 30, backend and backend())
        await together(devices, [login()] * 30)
        assert all(reply.valid_patron_password for reply in await together(devices, [status("0042")] * 30))
        replies = await together(devices, [*map(status, range(29)), status("0042")])
        assert [reply.screen_message == LOCKED_OUT for reply in replies] == [False] * 5 + [True] * 25
        (without,) = await together(devices, [f"63001{STAMP}{' ' * 10}AOBR1|AAada|".encode()])
        assert (without.valid_patron, without.patron_status.charge_privileges_denied) == (True, False)

    asyncio.run(guess())


@pytest.mark.parametrize("backend", [None, PlugIn], ids=["local", "plug-in"])
def test_a_lock_out_loses_no_offline_loan(branch, backend):
    async def lend():
        devices = sessions(branch, 1, backend and backend())
        loans = [
            f"11Y{is_offline}{STAMP}{STAMP}AOBR1|AAada|ABfilm|AC|AD0042|".encode() for is_offline in "NY"
        ]
        requests = [login(), *map(status, range(6)), *loans]
        *_, locked, online, offline = [(await together(devices, [request]))[0] for request in requests]
        assert (locked.valid_patron, locked.valid_patron_password) == (True, False)
        assert (online.screen_message, offline.ok) == (LOCKED_OUT, True)

    asyncio.run(lend())


def test_the_pipeline_itself_refuses_a_change_that_the_pin_step_denied(branch):
    class WithChecker(PlugIn):
        pin_checker = property(lambda self: self)

        def recall_pin(self, desk, card):
            return CheckedCard(card.barcode, card.pin, None if card.pin == "0042" else Reason.WRONG_PIN)

    async def lend():
        devices = sessions(branch, 3, WithChecker(), access={"allow_empty_pin": False})
        await together(devices, [login()] * 3)
        loans = [f"11YN{STAMP}{STAMP}AOBR1|AAada|ABfilm|{pin}".encode() for pin in ("", "AD1|", "AD0042|")]
        assert [reply.ok for reply in await together(devices, loans)] == [False, False, True]

    asyncio.run(lend())


def test_a_right_password_behind_wrong_ones_is_locked_out(branch):
    async def guess():
        devices = sessions(branch, 11)
        assert (await together(devices, [login()]))[0].ok
        assert not any(reply.ok for reply in await together(devices, [*[login(password="no")] * 10, login()]))

    asyncio.run(guess())


def test_a_pin_check_does_not_wait_for_logins(branch, monkeypatch):
    release, matches = threading.Event(), passwords.matches

    def slow_for_strangers(secret, stored):
        assert stored or release.wait(40)
        return matches(secret, stored)

    async def flood():
        kiosk, *strangers = sessions(branch, 101)
        await together([kiosk], [login()])
        monkeypatch.setattr(passwords, "matches", slow_for_strangers)
        logins = asyncio.create_task(together(strangers, [login(f"nobody{n}") for n in range(100)]))
        await asyncio.sleep(0.05)
        assert (await together([kiosk], [status("0042")]))[0].valid_patron_password and not logins.done()
        release.set()
        assert not any(reply.ok for reply in await logins)
        assert (await together(strangers, [login()]))[0].ok

    asyncio.run(flood())


def test_an_unknown_card_takes_a_hash_for_an_account_that_only_authenticates(branch, monkeypatch):
    hashed, verifies = [], passwords._verifies

    async def check():
        devices = sessions(branch, 1, access={"patron_fields": "authenticate only"})
        await together(devices, [login()])
        monkeypatch.setattr(
            passwords, "_verifies", lambda *given: hashed.append(given[0]) or verifies(*given)
        )
        for number, card in enumerate(["nobody", "kid", *["ada"] * 6]):  # the last is locked out
            assert not (await together(devices, [status(number, card)]))[0].valid_patron

    asyncio.run(check())
    assert hashed == list("01234567")


def test_an_unknown_card_waits_as_long_as_another_systems_wrong_pin(branch):
    class Slow(PlugIn):
        def patron(self, desk, card):
            if card.barcode == "nobody":
                raise Refused(Reason.UNKNOWN_PATRON)
            time.sleep(0.05)
            return super().patron(desk, card)

    async def check():
        devices = sessions(branch, 1, Slow(), access={"patron_fields": "authenticate only"})
        for request in (login(), status("1")):
            await together(devices, [request])
        started = time.monotonic()
        assert not (await together(devices, [status("1", "nobody")]))[0].valid_patron
        assert time.monotonic() - started >= 0.049

    asyncio.run(check())


def test_the_public_is_limited_by_address_and_a_vendor_by_card(library):
    library.load(
        "patrons", "barcode,pin,last_name,library\n" + "".join(f"p{n},1234,A,BR1\n" for n in range(30))
    )
    server = library.serve("[audit]\nkeep = 'always'")
    web, neighbour = server.web(), server.web(transport=httpx.HTTPTransport(local_address="127.0.0.2"))
    assert sign_in(signed_in := server.web(), "p1", "1234") == 303
    assert [sign_in(web, f"p{n // 5}", "0") for n in range(22)] == [403] * 20 + [429] * 2
    assert (sign_in(web, "ada", "0042"), sign_in(neighbour, "ada", "0042")) == (429, 303)
    assert signed_in.get("/eg/opac/myopac/main").status_code == 200  # though p1 is locked out
    assert [line["outcome"] for line in library.audit() if line["card"] == "p0"] == ["wrong_pin"] * 5

    kiosk = server.client()
    assert kiosk.patron_status("p0", pin="1234").screen_message == LOCKED_OUT
    assert kiosk.checkout("p0", "film").ok
    assert not any(kiosk.patron_status(f"p{n}", pin="0").valid_patron_password for n in range(4, 30))
    assert kiosk.patron_status("p29", pin="1234").valid_patron_password


def test_wrong_passwords_are_limited_by_address(branch):
    web = branch.serve().web()
    statuses = [web.get("/item/film", auth=(f"name{n}", "no")).status_code for n in range(22)]
    assert statuses == [401] * 20 + [429] * 2
    for name in ("first", "second"):
        branch.add_account(name)
    assert web.get("/item/film", auth=("first", PASSWORD)).status_code == 200
    assert {web.get("/item/film", auth=("second", "no")).status_code for _ in range(6)} == {429}
    assert branch.rows("accounts")[-1].failures == 1  # so that address cannot lock it


def test_a_held_write_lock_stalls_no_pin_check_and_no_page(library):
    server = library.serve()
    kiosk, web, rest = server.client(retries=0), server.web(), server.web(auth=("kiosk", PASSWORD))
    writers = [server.wire() for _ in range(12)]
    with library.store.writing(bulk=True):
        for wire in writers:
            wire.send(f"19{STAMP}AOBR1|ABbar|AC|CHtagged|\r")
        assert not kiosk.checkout("ada", "film", pin="1").ok
        assert kiosk.patron_status("ada", pin="0042").valid_patron_password
        assert rest.get("/user/jose", headers={"X-Patron-PIN": "1"}).status_code == 403
        assert (sign_in(web, "jose", "1"), sign_in(web, "jose", "1111")) == (403, 303)
        assert "Lector" in web.get("/eg/opac/myopac/main").text
        assert web.get("/eg/opac/record/1").is_success
    assert {wire.until()[:3] for wire in writers} == {"201"}  # so none had given up meanwhile


@pytest.mark.parametrize("kind", ["card", "row"])
def test_a_success_that_is_not_saved_yet_still_clears_the_count(library, kind):
    settings, now = library.settings().authentication, datetime.now(UTC)

    def lockouts():
        return (
            CardLockouts(library.store, settings)
            if kind == "card"
            else RowLockouts(library.store, patrons, settings)
        )

    counting, key = lockouts(), b"card" if kind == "card" else library.row("patrons", "ada").id
    for _ in range(4):
        counting.attempt(key, now, lambda: False)
    eventually(lambda: lockouts().failures(key, now) == 4)
    with library.store.writing(bulk=True):  # as an import does
        counting.attempt(key, now, lambda: True)
        counting.attempt(key, now, lambda: False)
    eventually(lambda: lockouts().failures(key, now) not in (0, 4))
    assert lockouts().failures(key, now) == 1
