"""`shelfwire patron`."""

import sys
from collections.abc import Iterator, Sequence
from datetime import UTC, date, datetime
from typing import NamedTuple

import click
import msgspec

from shelfwire.cli import options
from shelfwire.config import Settings
from shelfwire.errors import ConfigError
from shelfwire.server.pipeline import audit_search
from shelfwire.server.pipeline.card_traces import CardTraces
from shelfwire.store import Connection, Store, erasure, patron_search, personal_data
from shelfwire.store.erasure import Obligations, Person

_BATCH = 200  # patrons in one transaction, for which a server's loans wait
_YES = click.option("--yes", is_flag=True, help="Do not ask first.")
_DRY_RUN = click.option("--dry-run", is_flag=True, help="Only say what would be done.")
_STILL_HELD = (
    "Backups and exports made before now still hold what was erased.",
    "The audit log keeps the card's number for {audit_days} days (audit.days).",
    "Wire logs keep what they recorded for {wire_days} days (log.wire_days).",
    "A sync brings back whoever is still in the library system's export, so erase them there too.",
)


class _Outcome(NamedTuple):
    """Says what came of erasing some people."""

    erased: list[Person]
    kept: list[tuple[Person, Obligations]]
    released: list[str]  # the copies that were on the hold shelf


@click.group()
@options.settings_options
def patron() -> None:
    """Export or erase what is held about patrons."""


def _person(db: Connection, settings: Settings, card: str) -> tuple[Person, str]:
    """Return whose card this is, and the words for them. A gateway may know a card and no patron."""
    card = card.strip()
    if row := card.isprintable() and patron_search.with_card(db, card):
        name = f"{row.first_name} {row.last_name}".strip()
        return Person.of(row), options.printable(f"{row.barcode} ({name})" if name else row.barcode)
    if not (settings.is_gateway and card and card.isprintable()):
        raise ConfigError(f"there is no patron with the card {card!r:.80}")
    return Person((card,)), f"what the gateway keeps of {card}"


def _in_words(unsettled: Obligations, settings: Settings) -> str:
    parts = {
        options.counted(unsettled.loans, "loan"): unsettled.loans,
        f"a debt of {unsettled.owed} {settings.lending.currency}": unsettled.owed,
        options.counted(unsettled.interlibrary_loans, "open interlibrary loan"): unsettled.interlibrary_loans,
        f"{options.counted(unsettled.queued_events, 'event')} in the off-line queue": unsettled.queued_events,
    }
    return " and ".join(words for words, amount in parts.items() if amount)


def _settle(db: Connection, people: Sequence[Person], traces: CardTraces | None) -> _Outcome:
    """Erase those who have nothing open. Without `traces` it is a dry run."""
    now = datetime.now(UTC)
    found = list(zip(people, erasure.obligations(db, people, now), strict=True))
    free, released = [person for person, unsettled in found if not unsettled.reason], []
    if traces and free:
        released = erasure.erase(db, free, now)
        traces.forget(db, (card for person in free for card in person.cards))
    elif free:
        released = [item.barcode for item in erasure.on_hold_shelf(db, free)]
    return _Outcome(free, [pair for pair in found if pair[1].reason], released)


def _confirm(question: str) -> None:
    try:
        is_agreed = click.confirm(f"{question} This cannot be undone.", err=True)
    except click.Abort:
        raise ConfigError("nothing was erased; where nobody can be asked, add --yes") from None
    if not is_agreed:
        raise ConfigError("nothing was erased")


def _report_the_rest(settings: Settings, released: Sequence[str], *, dry_run: bool) -> None:
    verb = "you would have to take" if dry_run else "take"
    for barcode in released:
        click.echo(options.printable(f"{verb} {barcode} off the hold shelf, and check it in"))
    for line in _STILL_HELD:
        options.remark(line.format(audit_days=settings.audit.days, wire_days=settings.log.wire_days))


@patron.command()
@click.argument("card")
@_YES
@_DRY_RUN
@options.settings_options
def erase(card: str, yes: bool, dry_run: bool) -> None:
    """Erase a patron who has no loans and no debts. Their fees and payments stay, as nobody's."""
    settings = options.settings()

    def settle(db: Connection, person: Person, traces: CardTraces | None) -> list[str]:
        outcome = _settle(db, [person], traces)
        if outcome.kept:
            raise ConfigError(
                f"{person.cards[0]} has {_in_words(outcome.kept[0][1], settings)}; nothing was erased"
            )
        return outcome.released

    with Store.existing(settings) as store:
        with store.reading() as db:
            person, who = _person(db, settings, card)
            released = settle(db, person, None)
        if not dry_run:
            if not yes:
                _confirm(f"Erase {who}?")
            with store.writing(bulk=True) as db:
                if _person(db, settings, card)[0] != person:
                    raise ConfigError("the card has changed meanwhile; nothing was erased")
                released = settle(db, person, CardTraces(settings, store))
            store.drop_old_pages()
    click.echo(f"{'would erase' if dry_run else 'erased'} {who}")
    if person.id is None:
        options.remark("The patron is in another library system, which was not asked to erase them.")
    _report_the_rest(settings, released, dry_run=dry_run)


def _purge(store: Store, before: date, traces: CardTraces | None) -> Iterator[_Outcome]:
    """Yield what came of each batch of expired patrons, once it is committed."""
    last_id = 0
    while True:
        with store.writing(bulk=True) if traces else store.reading() as db:
            if not (found := erasure.expired(db, before, last_id, _BATCH)):
                return
            outcome = _settle(db, list(map(Person.of, found)), traces)
        last_id = found[-1].id
        yield outcome


@patron.command()
@click.option(
    "--expired-before",
    "before",
    type=click.DateTime(["%Y-%m-%d"]),
    metavar="DATE",
    required=True,
    help="Such as 2024-01-01. A card whose last day is that day, or that has none, is kept.",
)
@_YES
@_DRY_RUN
@options.settings_options
def purge(before: datetime, yes: bool, dry_run: bool) -> None:
    """Erase the patrons whose cards expired before a day, and list those who must be kept."""
    settings, day = options.settings(), before.date()
    if day > date.today():
        options.remark(f"{day} is in the future, so this takes cards that still work")
    erased, kept, released = 0, 0, list[str]()
    with Store.existing(settings) as store:
        if not (yes or dry_run) and (count := sum(len(batch.erased) for batch in _purge(store, day, None))):
            _confirm(f"Erase {options.counted(count, 'patron')}?")
            yes = True
        for batch in _purge(store, day, CardTraces(settings, store) if yes and not dry_run else None):
            for person in batch.erased if dry_run else ():
                click.echo(options.printable(f"would erase {person.cards[0]}"))
            for person, unsettled in batch.kept:
                click.echo(
                    options.printable(f"kept {person.cards[0]}, who has {_in_words(unsettled, settings)}")
                )
            erased, kept = erased + len(batch.erased), kept + len(batch.kept)
            released += batch.released
        store.drop_old_pages()
    click.echo(f"{options.counted(erased, 'patron')} {'would be ' * dry_run}erased, and {kept:,} kept")
    if erased:
        _report_the_rest(settings, released, dry_run=dry_run)


@patron.command()
@click.argument("card")
@options.settings_options
def export(card: str) -> None:
    """Write all that the store and the audit log hold about a patron, as JSON. Times are in UTC."""
    settings, faults = options.settings(), list[str]()
    with Store.existing(settings) as store:
        with store.snapshot() as db:
            person, _ = _person(db, settings, card)
            held = personal_data.read(db, person)
        held["remembered_sign_ins"] = CardTraces(settings, store).sign_ins(person.cards)
    cards = {card.casefold() for card in person.cards}
    lines = audit_search.entries(settings.folder / "audit", audit_search.Search(), faults.append)
    held["audit"] = [entry for _, entry in lines if entry.get("card", "").strip().casefold() in cards]
    text = msgspec.json.encode(held)
    click.echo(msgspec.json.format(text) if sys.stdout.isatty() else text)
    for fault in faults:
        options.remark(fault)
    raise SystemExit(int(bool(faults)))
