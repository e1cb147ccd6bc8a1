"""Reads the header in which a trusted proxy names the person whom it has signed in.

Only the catalogue's and the workbench's pages ask. The header is read at every request and nothing is stored,
so whoever the proxy stops naming is signed out at once.
"""

import logging
from functools import lru_cache

from shelfwire._support import streams
from shelfwire._support.addresses import is_within
from shelfwire.server.http.exchange import Refusal, Reply, Request, Site

log = logging.getLogger(__name__)

_LONGEST_NAME = 255
_NOBODY = ("", "(null)")  # Apache writes the second for a variable that is not set


def name_in(site: Site, request: Request, header: str) -> str:
    """Return the name in the header, or an empty string if there is none that can be trusted.

    Raises a Refusal if there may be several, as when a proxy adds its own to the client's.
    """
    values = [value for name, value in request.headers.items() if name == header.lower()] if header else []
    if not values:
        return ""
    if not is_within(request.peer, site.settings.proxy_sign_in.trusted):
        _warn_once(header, request.peer)
        return ""
    name = streams.lenient_text(values[0].encode("latin-1")).strip()
    # HTTP joins values with commas, and Shibboleth with semicolons.
    if len(values) > 1 or set(name) & set(",;") or len(name) > _LONGEST_NAME or not name.isprintable():
        raise Refusal(
            403, f"The sign-in service did not name one person in {header}. Please tell the library."
        )
    return "" if name in _NOBODY else name


@lru_cache(1000)
def _warn_once(header: str, peer: str) -> None:
    log.warning("%s from %s is ignored, since that address is not in proxy_sign_in.trusted", header, peer)


def send_on_to_logout(site: Site, reply: Reply) -> None:
    """Make the page go on to the proxy's logout. Our policy lets no form be redirected to another host."""
    if url := site.settings.proxy_sign_in.logout_url:
        reply.headers["refresh"] = f"0; url={url}"
