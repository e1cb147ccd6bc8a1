"""Post XML to one address, through no proxy or redirect, and take a reply of bounded size."""

import ssl
import time
from typing import Any, Self
from urllib.parse import urlsplit

from shelfwire.errors import ConfigError, PeerError

LARGEST_REPLY = 16 * 1024 * 1024  # another library's card may have thousands of loans


def client_tls_context(authority: str, section: str = "backend") -> ssl.SSLContext:
    """Return a context that trusts the file `authority`, or the system's certificates if that is empty."""
    try:
        return ssl.create_default_context(cafile=authority or None)
    except OSError as error:
        cause = "not a PEM certificate" if isinstance(error, ssl.SSLError) else error.strerror
        raise ConfigError(f"{section}.tls_authority: {authority}: {cause}") from None


class HttpPeer:
    """This is an HTTP client for one peer. An address that is not http or https raises ValueError."""

    def __init__(
        self, url: str, username: str | None, password: str, tls: ssl.SSLContext | None, timeout: float
    ) -> None:
        import httpx  # here, since reading a message should not wait for it

        place = urlsplit(url)
        try:
            self._url = httpx.URL(url)
        except httpx.InvalidURL:
            raise ValueError from None
        if place.scheme not in ("http", "https") or not place.hostname:
            raise ValueError
        # For messages, since the rest may hold a token.
        self._peer = f"{place.scheme}://{place.netloc.rpartition('@')[2]}"
        self._timeout = timeout
        if tls is None:  # loading the system's certificates is slow, so only https does
            is_https = place.scheme == "https"
            tls = ssl.create_default_context() if is_https else ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        self._http = httpx.Client(
            auth=(username, password) if username else None,
            headers={"content-type": "application/xml; charset=utf-8", "accept-encoding": "identity"},
            verify=tls,
            timeout=timeout,
            limits=httpx.Limits(keepalive_expiry=2),  # before a server drops it, which would leave a doubt
            trust_env=False,  # patrons' data goes to the address given, and through no proxy
        )

    def _post(self, body: bytes, no_answer: type[PeerError], **options: Any) -> tuple[int, bytes]:
        import httpx

        deadline, received = time.monotonic() + self._timeout, bytearray()
        try:
            with self._http.stream("POST", self._url, content=body, **options) as response:
                for chunk in response.iter_raw():
                    received += chunk
                    if len(received) > LARGEST_REPLY:
                        break
                    if time.monotonic() > deadline:
                        raise httpx.ReadTimeout("timed out")
                return response.status_code, bytes(received)
        except (httpx.ConnectError, httpx.ConnectTimeout, httpx.PoolTimeout) as error:
            raise PeerError(f"cannot connect to {self._peer}: {error or 'timed out'}") from None
        except httpx.TimeoutException:
            raise no_answer(f"{self._peer} did not answer within {self._timeout:g} seconds") from None
        except httpx.HTTPError as error:
            raise no_answer(f"{self._peer} broke off: {error}") from None

    def close(self) -> None:
        """Close the connections that are kept open."""
        self._http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
