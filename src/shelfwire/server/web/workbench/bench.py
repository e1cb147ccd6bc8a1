"""What every page of the workbench has: a staff account, and the way in and out."""

import logging
import re
from collections.abc import Callable
from typing import Any

from shelfwire.circulation import Card
from shelfwire.errors import LoginError
from shelfwire.server.web import sessions
from shelfwire.server.web.exchange import NOT_STORED, Refusal, Reply, Request, Site, redirect
from shelfwire.server.web.rendering import render
from shelfwire.server.web.routing import POLICY
from shelfwire.store.accounts import Account

log = logging.getLogger(__name__)

HOME = "/workbench"
STAFF = sessions.Jar("shelfwire_workbench", HOME)
PATRON = sessions.Jar("shelfwire_self_check", HOME)

_HEADERS = NOT_STORED | {"content-security-policy": f"{POLICY}; script-src 'self'"}


def _page(site: Site, request: Request, template: str, status: int, **values: Any) -> Reply:
    shared = {"is_demo": site.live.is_demo, "section": "/".join(request.segments[1:2]), "account": None}
    return Reply(render(f"workbench/{template}", **shared | values), "text/html", status, dict(_HEADERS))


class Bench:
    def __init__(self, site: Site, request: Request, account: Account, password: str) -> None:
        self.site, self.request, self.account, self.password = site, request, account, password
        session = None if request.basic else sessions.given(request, STAFF)
        self.csrf = session.csrf if session else ""

    def show(self, template: str, status: int = 200, **values: Any) -> Reply:
        return _page(
            self.site, self.request, template, status, account=self.account, csrf=self.csrf, **values
        )


def _staff(site: Site, request: Request, name: str, password: str) -> Account:
    try:
        account = site.accounts.log_in(name, password)
    except LoginError as error:
        log.warning("workbench login from %s refused: %s", request.client, error)
        raise Refusal(401, "The name or the password is wrong, or the account is locked.") from None
    if account.role != "staff" or site.gate.privacy(account.name).only_authenticates:
        raise Refusal(403, "The workbench needs a staff account.")
    return account


def for_staff(show: Callable[[Bench], Reply]) -> Callable[[Site, Request], Reply]:
    """The password is checked each time, so a session ends with a new password, or with its account."""

    def answer(site: Site, request: Request) -> Reply:
        request.refuse_other_sites()
        session = None if request.basic else sessions.current(site, request, STAFF)
        login = (session.card.barcode, session.card.pin) if session and session.card else request.basic
        if not login:
            raise Refusal(401, "")
        try:
            account = _staff(site, request, *login)
        except Refusal:
            if session:
                sessions.end(site, session)  # or an open page would lock the account with its old password
            raise
        if session and request.method == "POST":
            sessions.check_form(request, session)
        return show(Bench(site, request, account, login[1]))

    return answer


def _onward(path: str) -> str:
    return path if re.fullmatch(rf"{HOME}(?!/log)[\w/-]*(?:\?[\w=&+%.:-]*)?", path, re.ASCII) else HOME


def sign_in(site: Site, request: Request) -> Reply:
    if request.method != "POST":
        return _form(site, request, 200, "")
    sessions.check_form(request, sessions.given(request, STAFF))
    form = request.form
    login = Card(form.get("username"), "".join(form.in_order("password")[:1]))
    _staff(site, request, login.barcode, login.pin)
    reply = redirect(_onward(form.get("onward")), 303)
    reply.headers |= sessions.cookie(request, sessions.start(site, login), STAFF)
    return reply


def sign_out(site: Site, request: Request) -> Reply:
    session = sessions.given(request, STAFF)
    sessions.check_form(request, session)
    for one in filter(None, [session, sessions.given(request, PATRON)]):
        sessions.end(site, one)
    reply = redirect(f"{HOME}/login", 303)
    reply.headers |= sessions.cookie(request, None, STAFF)
    return reply


def _form(site: Site, request: Request, status: int, problem: str) -> Reply:
    session = sessions.given(request, STAFF) or sessions.fresh()
    onward = _onward(request.form.get("onward") or request.parameters.url(request.path))
    reply = _page(site, request, "login.html", status, problem=problem, onward=onward, csrf=session.csrf)
    reply.headers |= sessions.cookie(request, session, STAFF)
    return reply


def refusal(site: Site, request: Request, refused: Refusal) -> Reply:
    if refused.status == 401 or request.segments[1:] == ["login"]:
        return _form(site, request, refused.status, str(refused))
    reply = _page(site, request, "message.html", refused.status, refusal=refused)
    reply.headers |= refused.headers
    return reply
