"""Which account a request comes from."""

import logging

from shelfwire.errors import LoginError
from shelfwire.ncip.message import Part
from shelfwire.server.web.exchange import CHALLENGE, Request, Site
from shelfwire.server.web.ncip.problems import Failure
from shelfwire.store.accounts import Account

log = logging.getLogger(__name__)

TOKEN_PARAMETERS = ("apikey", "token")
_FAILED, _ELEMENT = "Agency Authentication Failed", "InitiationHeader/FromAgencyAuthentication"


def _with_token(site: Site, token: str) -> Account:
    name, colon, password = token.partition(":")
    return site.accounts.log_in(name, password) if colon else site.accounts.log_in_with_token(token)


def _with_secret(site: Site, header: Part, secret: str) -> Account:
    """The password of the account that the header names, or else a token."""
    try:
        return site.accounts.log_in_with_token(secret)
    except LoginError:
        names = filter(site.accounts.find, header.texts("FromAgencyId/AgencyId", "FromSystemId"))
        name = next(names, None)
    if name and not secret.startswith(f"{name}:"):
        return site.accounts.log_in(name, secret)
    return _with_token(site, secret)


def account(site: Site, request: Request, header: Part | None = None, token: str = "") -> Account:
    found = _logged_in(site, request, header, token)
    request.noted.account = found.name
    return found


def _logged_in(site: Site, request: Request, header: Part | None, token: str) -> Account:
    token = request.bearer or token or request.parameters.get(*TOKEN_PARAMETERS)
    secret = "" if header is None else header.text("FromAgencyAuthentication", "FromSystemAuthentication")
    try:
        if basic := request.basic:
            return site.accounts.log_in(*basic)
        if token:
            return _with_token(site, token)
        if secret and header is not None:
            return _with_secret(site, header, secret)
    except LoginError as error:
        log.warning("NCIP caller at %s refused: %s", request.client, error)
        raise Failure(
            401, _FAILED, "The name, password or token is wrong.", _ELEMENT, headers=CHALLENGE
        ) from None
    how = "Give an account, by HTTP Basic, a token or FromAgencyAuthentication."
    raise Failure(401, _FAILED, how, _ELEMENT, headers=CHALLENGE)
