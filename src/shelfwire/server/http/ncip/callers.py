"""Find the credentials that an HTTP request carries, and log its account in."""

import logging
from functools import partial

from shelfwire.errors import LoginError
from shelfwire.ncip.message import Part
from shelfwire.server.http.exchange import CHALLENGE, Request, Site
from shelfwire.server.http.ncip.problems import Failure
from shelfwire.server.pipeline import Caller, Credentials
from shelfwire.store.accounts import Accounts

log = logging.getLogger(__name__)

TOKEN_PARAMETERS = ("apikey", "token")
_FAILED, _ELEMENT = "Agency Authentication Failed", "InitiationHeader/FromAgencyAuthentication"
_WRONG = "The name, password or token is wrong, or the account may not use this protocol from this address."
_MISSING = "Give an account, by HTTP Basic, a token or FromAgencyAuthentication."


def _in_token(token: str) -> Credentials:
    name, colon, password = token.partition(":")
    return Credentials(name, password) if colon else Credentials(token=token)


def _in_header(accounts: Accounts, header: Part, secret: str) -> Credentials:
    """Take the secret for a token if it is one, or else for the password of the account in the header."""
    try:
        accounts.log_in_with_token(secret)
    except LoginError:
        name = next(filter(accounts.find, header.texts("FromAgencyId/AgencyId", "FromSystemId")[:4]), None)
        if name and not secret.startswith(f"{name}:"):
            return Credentials(name, secret)
    return _in_token(secret)


async def log_in(
    site: Site, request: Request, protocol: str, header: Part | None = None, token: str = ""
) -> Caller:
    """Return the caller that HTTP Basic, a token or an NCIP header names, or raise a 401."""
    pipeline, token = site.pipeline, request.bearer or token or request.parameters.get(*TOKEN_PARAMETERS)
    secret = "" if header is None else header.text("FromAgencyAuthentication", "FromSystemAuthentication")
    if basic := request.basic:
        given = Credentials(*basic)
    elif token:
        given = _in_token(token)
    elif secret and header is not None:
        given = await pipeline.workers.look_up(partial(_in_header, pipeline.accounts, header, secret))
    else:
        raise Failure(401, _FAILED, _MISSING, _ELEMENT, headers=CHALLENGE)
    try:
        caller = await pipeline.logins.log_in(given, protocol, request.client)
    except LoginError as error:
        log.warning("%s caller at %s refused: %s", protocol, request.client, error)
        raise Failure(401, _FAILED, _WRONG, _ELEMENT, headers=CHALLENGE) from None
    request.exchange.account = caller.account.name
    return caller
