"""Sets up TLS towards devices and browsers."""

import ssl

from shelfwire.config.settings import Http
from shelfwire.config.sip2 import Listener
from shelfwire.errors import ConfigError


def tls_context(listener: Listener | Http) -> ssl.SSLContext | None:
    if not (listener.tls_certificate or listener.tls_key):
        return None
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(listener.tls_certificate, listener.tls_key or None, password="")
    except OSError as error:
        files = " and ".join(filter(None, [listener.tls_certificate or "no certificate", listener.tls_key]))
        cause = "not a PEM certificate and its key" if isinstance(error, ssl.SSLError) else error.strerror
        raise ConfigError(f"tls_certificate of the listener {listener.address}: {files}: {cause}") from None
    return context
