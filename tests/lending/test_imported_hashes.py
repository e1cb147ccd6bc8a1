"""PINs that came as the bcrypt hashes of Koha and Evergreen."""

import time

import bcrypt
import pytest
from desks import BR1

from shelfwire._support import passwords
from shelfwire.backends.local import LocalBackend, hash_upgrades
from shelfwire.circulation import Card, Reason

# In Koha's form, by libxcrypt.
KOHA = "$2a$08$Qm9va3NBcmVHb29kRm9yVeagum5S1fXb1.afsO3ocP3ySkiDD8hES"
# By Evergreen's actor.change_password, on PostgreSQL.
EVERGREEN = "$2a$10$ZLdOd71T0ZZJsukcUEsO5.s/KdTgmTvj92YPr9oYGyVZqQGHBIMRi"
EVERGREEN_ACCENTED = "$2a$10$ap/6PLnzbkj2HBMAhY741ebUtWitvRHRksKuvbMH9GCOjPyt1Px0W"


def cheap(secret, kind="2b"):
    return bcrypt.hashpw(secret.encode()[:72], bcrypt.gensalt(4)).decode().replace("2b", kind, 1)


def with_hash(library, stored):
    library.load("patrons", f"barcode,pin_hash,last_name,library\nnew,{stored},New,BR1")


@pytest.mark.parametrize("stored", [KOHA, EVERGREEN], ids=["koha", "evergreen"])
def test_a_hash_is_replaced_at_its_first_right_use(library, backend, stored):
    with_hash(library, stored)
    before = library.row("patrons", "new")
    assert backend.patron(BR1, Card("new", stored)).denied == Reason.WRONG_PIN
    assert library.row("patrons", "new").pin_hash == stored
    assert backend.patron(BR1, Card("new", "4711")).pin_valid
    deadline = time.monotonic() + 30
    while (after := library.row("patrons", "new")).pin_hash == stored and time.monotonic() < deadline:
        time.sleep(0.01)
    assert passwords._HASHER.verify(after.pin_hash, "4711")
    assert after.imported_pin == before.imported_pin


def test_a_busy_store_holds_up_no_sign_in_and_a_newer_pin_stays(library, backend):
    with_hash(library, stored := cheap("4711"))
    id = library.row("patrons", "new").id
    with library.store.writing(bulk=True) as db:
        assert backend.check_pin(BR1, Card("new", "4711")).denied is None
        hash_upgrades._save(db, id, hash_upgrades._Replacement(stored, newer := passwords.hashed("9999")))
    backend._hash_upgrades._unsaved._thread.shutdown()
    assert library.row("patrons", "new").pin_hash == newer


def test_long_accented_and_odd_secrets():
    assert passwords.matches("pa\u0308ssword", EVERGREEN_ACCENTED)
    assert passwords.matches("\xe9", cheap("e\u0301", "2y"))
    assert passwords.matches("long" * 30, cheap("long" * 30))
    for wrong in ("12\0" + "12", "¹²", "\udc80", "12" * 100):
        assert not passwords.matches(wrong, cheap("12", "2a"))
    assert not passwords.matches("4711", KOHA[:28] + "z" + KOHA[29:])  # a salt that no system writes


def test_a_hash_that_would_tie_up_the_server_is_none():
    costs = [passwords.is_a_hash(KOHA.replace("08", cost, 1)) for cost in ("03", "04", "14", "15", "31")]
    assert costs == [False, True, True, False, False]
    assert not any(map(passwords.is_a_hash, [KOHA[:-1], KOHA + "\n", KOHA.replace("2a", "2x")]))


def test_the_servers_own_temporary_password_never_becomes_a_pin():
    assert passwords.upgraded(passwords.temporary(KOHA), KOHA) is None


def test_an_unknown_card_costs_what_real_ones_do(site, monkeypatch):
    site.load("libraries", "code,name\nBR1,First")
    backend, checked = LocalBackend(site.store, site.settings()), []
    backend.imitate_pin_check(BR1, Card("nobody", "1"))  # with no patrons yet
    with_hash(site, EVERGREEN)
    monkeypatch.setattr(bcrypt, "checkpw", lambda key, stored: checked.append(stored))
    backend.imitate_pin_check(BR1, Card("nobody", "1"))
    assert [stored[:7] for stored in checked] == [b"$2a$10$"] * 2
    assert EVERGREEN.encode() not in checked
