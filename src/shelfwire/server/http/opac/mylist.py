"""Serves the list of records that a visitor keeps without signing in, and its exports."""

import re
from collections.abc import Callable
from urllib.parse import urlsplit

from shelfwire.server.http import visit_list
from shelfwire.server.http.exchange import Parameters, Refusal, Reply, Request, redirect
from shelfwire.server.http.opac import exporting
from shelfwire.server.http.opac.page import Page
from shelfwire.server.http.visit_list import MOST_RECORDS

_CATALOGUE_PATH = re.compile(r"/eg/opac/[!-\"$-\[\]-~]*")
_ANCHOR = re.compile(r"[\w-]{1,40}", re.ASCII)


def _given(page: Page) -> Parameters:
    return Parameters([*page.request.form.pairs, *page.parameters.pairs])


def _named(page: Page) -> list[int]:
    """Return the records that the request names, or else the whole list if it asks for that."""
    given = _given(page)
    if given.get("entire_list"):
        return visit_list.read(page.request)
    ids = visit_list.ids_in(",".join(given.all("record")).split(","))
    if len(ids) > MOST_RECORDS:
        raise Refusal(400, f"A list holds at most {MOST_RECORDS} records.")
    return ids


def _named_or_listed(page: Page) -> list[int]:
    return _named(page) if "record" in _given(page) else visit_list.read(page.request)


def _is_from_elsewhere(request: Request) -> bool:
    """Say whether another site sent the form. Over plain HTTP, a browser tells that only by its Origin."""
    if site := request.headers.get("sec-fetch-site"):
        return site not in ("same-origin", "none")
    origin = request.headers.get("origin")
    ours = (urlsplit(request.origin).netloc, request.headers.get("host"))
    return origin is not None and origin.partition("://")[2] not in ours


def _change(page: Page, action: str, named: list[int], wanted: list[int]) -> Reply:
    """Make the list the `wanted` one. A GET, as in Evergreen's links, only shows a button for that."""
    request, given = page.request, _given(page)
    if request.method == "POST" and _is_from_elsewhere(request):
        raise Refusal(403, "A page on another site may not change your list.")
    if request.method != "POST":
        return page.show("mylist_confirm.html", action=action, entries=page.site.catalog.entries(named))
    onward, anchor = given.get("redirect_to"), given.get("anchor")
    onward = onward if _CATALOGUE_PATH.fullmatch(onward) else page.link("mylist")
    reply = redirect(f"{onward}#{anchor}" if _ANCHOR.fullmatch(anchor) else onward, 303)
    visit_list.write(reply, request, wanted)
    return reply


def add(page: Page) -> Reply:
    catalog, named = page.site.catalog, _named(page)
    if not catalog.entries(named):
        raise Refusal(404, "There is no such record in this catalogue.")
    wanted = [
        entry.id for entry in catalog.entries(list(dict.fromkeys(visit_list.read(page.request) + named)))
    ]
    if len(wanted) > MOST_RECORDS:
        raise Refusal(409, f"Your list holds at most {MOST_RECORDS} records. Export or remove some first.")
    return _change(page, "add", named, wanted)


def delete(page: Page) -> Reply:
    named = _named(page)
    return _change(page, "delete", named, [id for id in visit_list.read(page.request) if id not in named])


def clear(page: Page) -> Reply:
    return _change(page, "clear", visit_list.read(page.request), [])


def move(page: Page) -> Reply:
    """Do one of Evergreen's actions on the chosen records."""
    match _given(page).get("action"):
        case "delete":
            return delete(page)
        case "print":
            return redirect(page.link("mylist/print", record=",".join(map(str, _named(page)))), 303)
    raise Refusal(400, "The action on a list must be delete or print.")


def export(page: Page) -> Reply:
    if not (entries := page.site.catalog.entries(_named_or_listed(page))):
        raise Refusal(404, "There are no records to export.")
    return exporting.exported(entries, page.request.part(0), "my-list")


def show(page: Page) -> Reply:
    catalog, is_for_print = page.site.catalog, page.request.segments[-1] in ("print", "doprint")
    entries = catalog.entries(_named_or_listed(page) if is_for_print else visit_list.read(page.request))
    # RefWorks fetches without the cookie, so every export's address names its records.
    named = "?record=" + ",".join(str(entry.id) for entry in entries)
    return page.show(
        "mylist.html",
        lines=list(
            zip(entries, catalog.availability([[entry.id] for entry in entries], page.scope), strict=True)
        ),
        is_for_print=is_for_print,
        named=named,
        most=MOST_RECORDS,
        refworks_url=exporting.refworks_url(page, f"/eg/opac/mylist/export/refworks{named}"),
    )


def emptying(sign_out: Callable[[Page], Reply]) -> Callable[[Page], Reply]:
    """Return a sign-out that also empties the list, which the computer's next user must not see."""

    def answer(page: Page) -> Reply:
        reply = sign_out(page)
        if visit_list.read(page.request) and not _is_from_elsewhere(page.request):
            visit_list.write(reply, page.request, [])
        return reply

    return answer
