"""Provides what the desk's pages share: its branch, its way through the pipeline, and its notes."""

import logging
from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar
from urllib.parse import unquote

import msgspec
from msgspec.structs import replace

from shelfwire.backends.router import LibrarySystem
from shelfwire.circulation import Card, Desk, Reason, Refused, Standing
from shelfwire.circulation.refusals import OVERRIDABLE
from shelfwire.server.http import submissions
from shelfwire.server.http.exchange import Parameters, Reply
from shelfwire.server.http.workbench.desk import notes, operations
from shelfwire.server.http.workbench.desk.notes import BadInput, Note
from shelfwire.server.http.workbench.page import HOME, StaffPage
from shelfwire.server.pipeline import NotAllowed, Operation

log = logging.getLogger(__name__)

T = TypeVar("T")

PATH = f"{HOME}/desk"
BRANCH_COOKIE = "shelfwire_desk_branch"

_LONGEST_VALUE = 255
_NEVER_SHOWN_AGAIN = ("csrf", submissions.FIELD, "pin")
_OVERRIDABLE = {
    "check-out": OVERRIDABLE,
    "renew": OVERRIDABLE - {Reason.LENT_TO_ANOTHER},
    "place-hold": frozenset({Reason.CARD_EXPIRED, Reason.OWES_TOO_MUCH, Reason.TOO_MANY_HOLDS}),
}
_NOT_DONE = {"check-out": "Not checked out. ", "check-in": "Not checked in. ", "renew": "Not renewed. "}
_STATUSES = {
    Reason.UNKNOWN_PATRON: 404,
    Reason.UNKNOWN_ITEM: 404,
    Reason.NOT_PERMITTED: 403,
    Reason.TOO_MANY_REQUESTS: 429,
    Reason.UNAVAILABLE: 503,
}


def link(page: str = "", **parameters: object) -> str:
    return Parameters().replacing(**parameters).url(f"{PATH}/{page}".rstrip("/"))


class DeskPage:
    """Holds one request to the desk. `branch` is empty until staff have said where the desk stands."""

    def __init__(self, page: StaffPage) -> None:
        self._page, self._pipeline = page, page.site.pipeline
        self.site, self.request, self.caller = page.site, page.request, page.caller
        self.form, self.privacy = page.request.form, page.caller.privacy
        self.card = self.request.parameters.get("card")[:_LONGEST_VALUE]
        self.libraries = self.site.catalog.root_scope().libraries
        # A form acts at the branch that its page showed, whatever another tab has chosen since.
        wanted = self.form.get("branch") or unquote(self.request.cookies.get(BRANCH_COOKIE, ""))
        only = next(iter(self.branches)) if len(self.branches) == 1 else ""
        self.branch = wanted if wanted in self.branches else only

    @cached_property
    def libraries_in_reach(self) -> dict[str, str]:
        """Return the names of the account's library and those below it, by code."""
        tree, library = self.libraries, self.caller.account.library
        found = (row for row in tree.by_id.values() if tree.covers(tree.id(library), row.id))
        return {row.code: row.name or row.code for row in found} or {library: library}

    @cached_property
    def branches(self) -> dict[str, str]:
        """Return those of them at which a desk can stand: all but the systems that have no items."""
        library, local = self.caller.account.library, self._pipeline.backends.local
        if self.libraries.id(library) is None:
            return self.libraries_in_reach
        if local:
            codes = {
                place.code
                for place in local.pickup_places(Desk(account="", library=library), library).values()
            }
        else:
            codes = set(map(self.libraries.code, self.libraries.branches()))
        return {code: name for code, name in self.libraries_in_reach.items() if code in codes}

    def library_name(self, code: str) -> str:
        id = self.libraries.id(code)
        return code if id is None else self.libraries.by_id[id].name or code

    def value(self, name: str, label: str = "", longest: int = _LONGEST_VALUE) -> str:
        """Return a field of the form. One that is given a `label` may not be empty."""
        text = self.form.get(name).replace("\r\n", "\n")
        if label and not text:
            raise BadInput(f"Enter {label}.")
        if len(text) > longest:
            raise BadInput(f"The {name.replace('_', ' ')} may have at most {longest:,} characters.")
        return text

    @property
    def filled(self) -> dict[str, str]:
        return dict(self.form.without(*_NEVER_SHOWN_AGAIN).pairs)

    @property
    def _institution(self) -> str:
        """Return the branch if a library system is set up for it, and otherwise the account's library."""
        choose = self._pipeline.backends.choose
        return self.caller.account.library if choose(institution=self.branch) is choose() else self.branch

    def system(self, card: str = "", item: str = "") -> LibrarySystem:
        return self._pipeline.backends.choose(
            self.caller.permissions.grant.backend, card, item, self._institution
        )

    def offers(self, name: str, card: str = "") -> bool:
        """Say whether the account may do this, and the card's library system can."""
        systems = [self.system(card or self.card)]
        if name == "find" and systems[0].is_nowhere:
            return False
        # These two learn their system from the barcode that is still to come.
        if name in ("check-in", "register") and not self.caller.permissions.grant.backend:
            systems = list(self._pipeline.backends.systems.values())
        return operations.is_allowed(name, self.caller) and any(
            operations.is_supported(name, system.backend) for system in systems
        )

    def require(self, name: str) -> None:
        if not self.offers(name):
            raise Refused(Reason.UNSUPPORTED) if operations.is_allowed(name, self.caller) else NotAllowed()

    def _may_override(self, name: str) -> frozenset[Reason]:
        """Return the refusals that may be overridden. Another system takes no such wish."""
        is_local = self.system(self.card, self.form.get("item")).backend.shares_store
        return (
            _OVERRIDABLE.get(name, frozenset())
            if self.caller.permissions.may_override and is_local
            else frozenset()
        )

    def _desk(self, system: LibrarySystem, overrides: frozenset[Reason]) -> Desk:
        account = self.caller.account
        desk = Desk(
            account=account.name,
            library=account.library,
            named_places=(self.branch,),
            allow_empty_pin=self.caller.allow_empty_pin,
            overrides=overrides,
            hold_overrides=overrides,
            follows_pull_list=True,
            takes_any_return=True,
            role="staff",
            lists=frozenset(name for name in ("loans", "holds", "fees") if name in self.privacy),
        )
        # Another system has its own idea of reach, and takes the library for where the desk stands.
        is_local = system.backend.shares_store
        return desk if is_local else replace(desk, library=self.branch, institution=self._institution)

    def run(self, name: str, handler: Callable[[Operation], T], *, card: str = "", item: str = "") -> T:
        """Take one of `OPERATIONS` through the pipeline. Raise Refused to say no."""
        needs, asked = operations.OPERATIONS[name], self.form.all("override")
        overrides = frozenset(reason for reason in self._may_override(name) if reason in asked)
        operation = Operation(
            caller=self.caller,
            name=f"desk {name}" + f", overriding {' '.join(sorted(overrides))}" * bool(overrides),
            work=needs.work,
            desk=self._desk(self.system(card, item), overrides),
            message=needs.service,
            is_for_devices=False,
            card=Card(card),
            item=item,
            institution=self._institution,
            asks_for_lists=name == "patron",
        )

        def handle(operation: Operation) -> T:
            if not operations.is_allowed(name, self.caller):
                raise NotAllowed
            if not operations.is_supported(name, operation.backend):
                raise Refused(Reason.UNSUPPORTED)
            return handler(operation)

        result = self._pipeline.workers.wait_for(self._pipeline.run(operation, handle))
        if overrides:  # also where no audit log is kept
            log.info("%s: %s", self.caller.account.name, operation.name)
        return result

    def run_for_patron(self, name: str, handler: Callable[[Operation], T], item: str = "") -> T:
        """Run an operation for the card in the page's address."""
        if not self.card:
            raise Refused(Reason.UNKNOWN_PATRON)
        return self.run(name, handler, card=self.card, item=item)

    def standing(self) -> Standing:
        """Return the account of the card in the page's address, without the details that may not be seen."""
        found = self.run_for_patron("patron", Operation.look_up_patron)
        if found.denied:
            raise Refused(found.denied)
        return replace(found, patron=self.privacy.of(found.patron))

    def remote_words(self, message: str) -> list[str]:
        return [f"The library system says: {message}"] if message and "messages" in self.privacy else []

    def refusal_note(self, refused: Refused) -> Note:
        """Return a refusal in staff's words, with the form that overrides it if the account may."""
        why = (
            "This account may not do that."
            if isinstance(refused, NotAllowed)
            else notes.words(refused.reason)
        )
        verdict = _NOT_DONE.get(self.form.get("action"), "") * (refused.reason is not Reason.OUTCOME_UNKNOWN)
        note = Note(
            kind="problem",
            headline=verdict + why,
            lines=[
                *filter(None, [notes.named(refused.title, self.form.get("item"))]),
                *self.remote_words(refused.message * (refused.message != why)),
            ],
            filled=self.filled,
        )
        # Each override names one more refusal, so that none is passed over unseen.
        if refused.reason in self._may_override(
            self.form.get("action")
        ) and refused.reason not in self.form.all("override"):
            note.override = [
                *self.form.without(*_NEVER_SHOWN_AGAIN).pairs,
                ("override", refused.reason.value),
            ]
        return note

    def onward(self, address: str, note: Note) -> Reply:
        return submissions.redirect_with_note(address, note)

    def to_patron(self, note: Note, card: str = "") -> Reply:
        return self.onward(link("patron", card=card or self.card), note)

    def back(self, note: Note) -> Reply:
        """Send the browser to the page that the form was sent to."""
        note.had_pin = bool(self.form.get("pin"))
        return self.onward(self.request.parameters.without(submissions.RECEIPT).url(self.request.path), note)

    @cached_property
    def note(self) -> Note:
        """Return what the form before this page left for it, or an empty note."""
        return msgspec.json.decode(self._page.submissions.note() or b"{}", type=Note)

    def show(self, template: str, status: int = 200, **values: Any) -> Reply:
        shared = {"desk": self, "link": link, "words": notes.words}
        return self._page.show(f"desk/{template}", status, **shared, **values)

    def show_refusal(self, refused: Refused) -> Reply:
        """Show why a page cannot be shown, beside the note of a form that may well have taken effect."""
        status = _STATUSES.get(refused.reason, 409)
        return self.show("search.html", status, problem=self.refusal_note(refused), text="", found=None)
