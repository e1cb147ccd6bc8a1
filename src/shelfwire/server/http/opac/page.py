"""Provides what the catalogue's pages share."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

from shelfwire.catalog import media
from shelfwire.catalog.scope import UnknownLibrary
from shelfwire.circulation import Card
from shelfwire.server.http import sessions, trusted_header
from shelfwire.server.http.evergreen import opensearch
from shelfwire.server.http.exchange import Parameters, Refusal, Reply, Request, Site, number
from shelfwire.server.http.opac import form
from shelfwire.server.http.rendering import render
from shelfwire.server.http.routing import WITH_OUR_SCRIPTS
from shelfwire.server.http.submissions import Submissions
from shelfwire.store import patron_search

_LONGEST_WAY_BACK = 2000  # characters


def _session(site: Site, request: Request) -> sessions.Session | None:
    """Return the browser's session. A patron whom a trusted proxy names comes before one who gave a PIN."""
    settings = site.settings.proxy_sign_in
    if not (name := trusted_header.name_in(site, request, settings.patron_header)):
        return sessions.current(site, request)
    session, barcode = sessions.by_proxy(site, request, name), name
    if settings.patron_header_holds == "username":
        with site.store.reading() as db:
            barcode = patron_search.card_of_username(db, name)
    return session._replace(card=Card(barcode) if barcode else None)


class Page:
    """Holds a request's view, library, session and search box, and renders its template."""

    def __init__(self, site: Site, request: Request) -> None:
        self.site, self.request = site, request
        self.is_for_children = request.segments[1] == "kpac"
        self.parameters = form.as_meant(request.parameters, is_for_children=self.is_for_children)
        self.search = Parameters()  # the search that this page belongs to, which its box and links keep
        self.base = f"/eg/{request.segments[1]}"
        self.session: sessions.Session | None = None
        self.proxy_refusal: Refusal | None = None  # only the account's pages raise it
        try:
            self.session = _session(site, request)
        except Refusal as refused:
            self.proxy_refusal = refused
        self.notices: list[str] = []
        self.scope = site.catalog.root_scope()
        # A location group may follow the library.
        if (library := self.parameters.get("locg", "loc").partition(":")[0]) not in ("", "-"):
            try:
                self.scope = self.scope.at(self.scope.library_id(library, by_id_first=True))
            except UnknownLibrary as error:
                self.notices.append(f"{error} This is the whole catalogue.")
        if (depth := number(self.parameters.get("depth"), -1)) >= 0:
            self.scope = self.scope.widened(depth)

    @property
    def is_signed_in(self) -> bool:
        return bool(self.session and self.session.card)

    @property
    def is_by_proxy(self) -> bool:
        return bool(self.session and self.session.is_by_proxy)

    @cached_property
    def rows(self) -> list[form.Row]:
        return form.rows(self.parameters)

    @property
    def box(self) -> tuple[str, str]:
        """Return the text and the type that the search box shows."""
        return form.box(self.parameters, is_for_children=self.is_for_children)

    @property
    def beside_the_box(self) -> Parameters:
        return form.beside_the_box(self.search, is_for_children=self.is_for_children)

    @property
    def library_choices(self) -> list[tuple[int, str]]:
        scope = self.scope
        return [(id, "\u2003" * scope.depth(id) + scope.libraries.by_id[id].name) for id in scope.tree()]

    def link(self, path: str, **parameters: object) -> str:
        """Return the address of a page in this view and this library."""
        library = None if self.scope.is_root else self.scope.id
        return Parameters().replacing(**parameters, locg=library).url(f"{self.base}/{path}")

    def sign_in_link(self) -> str:
        """Return the address of the sign-in form, which leads back here from any page but the first."""
        request = self.request
        here = request.parameters.url(request.path)
        is_start = "".join(request.segments[2:3]) in ("", "home", "login", "logout")
        leads_back = request.method != "POST" and not is_start and len(here) <= _LONGEST_WAY_BACK
        return self.link("login", redirect_to=here if leads_back else "")

    def other_view(self) -> str:
        """Return the address of this search in the other view, children's or full, or else of its home."""
        base = "/eg/opac" if self.is_for_children else "/eg/kpac"
        if self.search.pairs:
            return self.search.url(f"{base}/results")
        return base + self.link("home").removeprefix(self.base)

    def show(self, template: str, status: int = 200, **values: Any) -> Reply:
        shared = {
            "page": self,
            "search_types": form.SEARCH_TYPES,
            "formats": media.FORMATS,
            "description_path": opensearch.description_path(self.scope),
        }
        # On a shared computer, Back must not bring up the last patron's pages.
        caching = {"cache-control": "no-store" if self.session else "no-cache", "vary": "cookie"}
        reply = Reply(render(template, **shared, **values), "text/html", status, caching | WITH_OUR_SCRIPTS)
        if self.session and self.is_by_proxy and self.session.token not in self.request.cookies.values():
            sessions.set_cookie(reply, self.request, self.session)
        return reply


def answering(show: Callable[[Page], Reply]) -> Callable[[Site, Request], Reply]:
    """Return a handler that shows the page, and carries out a signed-in patron's form only once."""

    def answer(site: Site, request: Request) -> Reply:
        page = Page(site, request)
        if not page.session:
            return show(page)
        submissions = Submissions(site, request, page.session.token)
        return submissions.answer(lambda: show(page), may_claim=page.is_signed_in)

    return answer


def refusal(site: Site, request: Request, refused: Refusal) -> Reply:
    reply = Page(site, request).show("message.html", refused.status, refusal=refused)
    reply.headers |= refused.headers
    return reply
