"""Sets up TLS towards devices and browsers, and says when its certificates expire."""

import logging
import ssl
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from shelfwire.config.settings import Http
from shelfwire.config.sip2 import Listener
from shelfwire.errors import ConfigError

log = logging.getLogger(__name__)

_NOTICE = timedelta(days=21)


class Certificate(NamedTuple):
    """Names a certificate's file, and the first moment at which any certificate of its chain expires."""

    file: str
    expires: datetime

    @property
    def warning(self) -> str:
        """Return what staff must know if it expires within 21 days, and else an empty string."""
        left, when = self.expires - datetime.now(UTC), f"{self.expires:%Y-%m-%d %H:%M} UTC"
        if left > _NOTICE:
            return ""
        if left.days < 0:
            return f"the certificate {self.file} expired on {when}"
        days = f"{left.days} days" if left.days > 1 else "under two days"
        return f"the certificate {self.file} expires in {days}, on {when}"


class ServerTls(NamedTuple):
    """Holds a port's certificate and key, as they were when their files were read."""

    context: ssl.SSLContext
    certificate: Certificate | None  # None if its dates cannot be read


def server_tls(listener: Listener | Http) -> ServerTls | None:
    """Read the listener's certificate and key, if it has them."""
    if not (listener.tls_certificate or listener.tls_key):
        return None
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(listener.tls_certificate, listener.tls_key or None, password="")
        return ServerTls(context, _certificate(listener.tls_certificate))
    except OSError as error:
        files = " and ".join(filter(None, [listener.tls_certificate or "no certificate", listener.tls_key]))
        cause = "not a PEM certificate and its key" if isinstance(error, ssl.SSLError) else error.strerror
        raise ConfigError(f"tls_certificate of the listener {listener.address}: {files}: {cause}") from None


def _certificate(file: str) -> Certificate | None:
    from cryptography import x509  # slow to import, and many servers have no TLS

    try:
        chain = x509.load_pem_x509_certificates(Path(file).read_bytes())
    except (ValueError, x509.InvalidVersion):  # OpenSSL, which serves it, is more lenient
        log.warning("the dates of the certificate %s cannot be read, so its end will not be warned of", file)
        return None
    return Certificate(file, min(certificate.not_valid_after_utc for certificate in chain))
