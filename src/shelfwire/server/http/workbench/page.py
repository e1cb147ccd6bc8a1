"""Signs staff in and out of the workbench, and provides what its pages share."""

import hashlib
import logging
import re
from collections.abc import Callable
from typing import Any

from shelfwire._support import passwords
from shelfwire.errors import LoginError
from shelfwire.server.http import sessions, trusted_header
from shelfwire.server.http.exchange import NOT_STORED, Refusal, Reply, Request, Site, redirect
from shelfwire.server.http.rendering import render
from shelfwire.server.http.routing import WITH_OUR_SCRIPTS
from shelfwire.server.http.submissions import Submissions
from shelfwire.server.pipeline import Caller, Credentials

log = logging.getLogger(__name__)

HOME = "/workbench"
STAFF = sessions.SessionCookie("shelfwire_workbench", HOME)
PATRON = sessions.SessionCookie("shelfwire_self_check", HOME)

_HEADERS = NOT_STORED | WITH_OUR_SCRIPTS


def _render(site: Site, request: Request, template: str, status: int, **values: Any) -> Reply:
    shared = {"is_demo": site.status.is_demo, "section": "/".join(request.segments[1:2]), "account": None}
    return Reply(render(f"workbench/{template}", **shared | values), "text/html", status, dict(_HEADERS))


class StaffPage:
    """Holds a workbench request and its staff account, and renders its template."""

    def __init__(
        self, site: Site, request: Request, caller: Caller, session: sessions.Session | None
    ) -> None:
        self.site, self.request, self.caller, self.account = site, request, caller, caller.account
        self.session, self.csrf = session, session.csrf if session else ""
        self.submissions = Submissions(site, request, session.token if session else self.account.name)

    def temporary_password(self) -> str:
        """Return a password with which the self-check can log in to this node as the account."""
        return passwords.temporary(self.site.pipeline.accounts.password_hash(self.account.name))

    def show(self, template: str, status: int = 200, **values: Any) -> Reply:
        return _render(
            self.site, self.request, template, status, account=self.account, csrf=self.csrf, **values
        )


def _staff_login(site: Site, name: str) -> sessions.StaffLogin:
    """Return what a session that started now would hold. Each new hash has a new salt, so it differs."""
    password_hash = site.pipeline.accounts.password_hash(name)
    return sessions.StaffLogin(name, hashlib.sha256(password_hash.encode()).hexdigest())


def _staff_only(caller: Caller) -> Caller:
    if not caller.is_staff:
        raise Refusal(403, "The workbench needs a staff account.")
    return caller


def _caller_by_password(site: Site, request: Request, name: str, password: str) -> Caller:
    login = site.pipeline.logins.log_in(Credentials(name, password), "workbench", request.client)
    try:
        return _staff_only(site.pipeline.workers.wait_for(login))
    except LoginError as error:
        log.warning("workbench login from %s refused: %s", request.client, error)
        raise Refusal(
            401, "The name or the password is wrong, or the account is locked or not allowed here."
        ) from None


def _caller_by_session(site: Site, request: Request) -> Caller:
    """Return the signed-in account. The session ends if that has a new password, or may not come in now."""
    session = sessions.current(site, request, STAFF)
    if not (session and session.staff):
        raise Refusal(401, "")
    name = session.staff.name
    account = site.pipeline.accounts.find(name) if session.staff == _staff_login(site, name) else None
    try:
        caller = _staff_only(site.pipeline.logins.admit(account, "workbench", request.client))
    except (LoginError, Refusal) as error:
        sessions.end(site, session)
        changed = Refusal(401, "The account or its password has changed. Please sign in again.")
        raise (error if isinstance(error, Refusal) else changed) from None
    if request.method == "POST":
        sessions.check_form(request, session)
    return caller


def _name_from_proxy(site: Site, request: Request) -> str:
    return trusted_header.name_in(site, request, site.settings.proxy_sign_in.staff_header)


def _page_by_proxy(site: Site, request: Request, name: str) -> StaffPage:
    """Return the page for the account that a trusted proxy names."""
    session = sessions.by_proxy(site, request, name, STAFF)
    is_someone_new = session.token != request.cookies.get(STAFF.name)
    if is_someone_new and (self_check := sessions.from_cookie(request, PATRON)):
        sessions.end(site, self_check)
    try:
        caller = _staff_only(site.pipeline.logins.admit_by_proxy(name, "workbench", request.client))
    except LoginError as error:
        log.warning("workbench login by proxy from %s refused: %s", request.client, error)
        raise Refusal(
            403, f"{name} has no account here, or it is locked, expired or not allowed here."
        ) from None
    if request.method == "POST":
        sessions.check_form(request, session)
    return StaffPage(site, request, caller, session)


def _page(site: Site, request: Request) -> StaffPage:
    """Return the page for whoever is signed in."""
    if name := _name_from_proxy(site, request):  # first, since a proxy may pass its own HTTP Basic on
        return _page_by_proxy(site, request, name)
    if basic := request.basic:
        return StaffPage(site, request, _caller_by_password(site, request, *basic), None)
    return StaffPage(site, request, _caller_by_session(site, request), sessions.from_cookie(request, STAFF))


def for_staff(show: Callable[[StaffPage], Reply]) -> Callable[[Site, Request], Reply]:
    """Return a handler that shows the page to a staff account, known by a proxy, HTTP Basic or a session."""

    def answer(site: Site, request: Request) -> Reply:
        request.refuse_other_sites()
        page = _page(site, request)
        reply = page.submissions.answer(lambda: show(page))
        if page.session and page.session.token != request.cookies.get(STAFF.name):
            sessions.set_cookie(reply, request, page.session, STAFF)
        return reply

    return answer


def _redirect_target(path: str) -> str:
    return path if re.fullmatch(rf"{HOME}(?!/log)[\w/-]*(?:\?[\w=&+%.:-]*)?", path, re.ASCII) else HOME


def sign_in(site: Site, request: Request) -> Reply:
    if _name_from_proxy(site, request):
        return redirect(HOME, 303)
    if request.method != "POST":
        return _login_form(site, request, 200, "")
    sessions.check_form(request, sessions.from_cookie(request, STAFF))
    form = request.form
    # This is read first, so that a password changed meanwhile ends the session.
    login = _staff_login(site, form.get("username"))
    _caller_by_password(site, request, login.name, "".join(form.in_order("password")[:1]))
    reply = redirect(_redirect_target(form.get("onward")), 303)
    sessions.set_cookie(reply, request, sessions.start(site, login, STAFF), STAFF)
    return reply


def sign_out(site: Site, request: Request) -> Reply:
    session = sessions.from_cookie(request, STAFF)
    if session:  # a second click may find it gone
        sessions.check_form(request, session)
    for open_session in filter(None, [session, sessions.from_cookie(request, PATRON)]):
        sessions.end(site, open_session)
    reply = redirect(f"{HOME}/login", 303)
    if _name_from_proxy(site, request):
        reply = _render(site, request, "signed_out.html", 200, url=site.settings.proxy_sign_in.logout_url)
        trusted_header.send_on_to_logout(site, reply)
    if session:
        sessions.set_cookie(reply, request, None, STAFF)
    return reply


def _login_form(site: Site, request: Request, status: int, problem: str) -> Reply:
    session = sessions.from_cookie(request, STAFF) or sessions.fresh()
    onward = _redirect_target(request.form.get("onward") or request.parameters.url(request.path))
    reply = _render(site, request, "login.html", status, problem=problem, onward=onward, csrf=session.csrf)
    sessions.set_cookie(reply, request, session, STAFF)
    return reply


def refusal(site: Site, request: Request, refused: Refusal) -> Reply:
    if refused.status == 401 or request.segments[1:] == ["login"]:
        return _login_form(site, request, refused.status, str(refused))
    reply = _render(site, request, "message.html", refused.status, refusal=refused)
    reply.headers |= refused.headers
    return reply
