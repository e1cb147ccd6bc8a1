"""Turn the `database` setting into libpq's connection parameters."""

import re
from urllib.parse import parse_qsl, unquote

from shelfwire.errors import StoreError

# libpq's own reader is not used, since it refuses passwords with a bare / or %, and SQLAlchemy's forms.
_URL = re.compile(
    r"postgres(?:ql)?(?:\+\w+)?://(?:(?P<user>[^:/]*)(?::(?P<password>[^@]*))?@)?"
    r"(?P<hosts>[^/?]*)(?:/(?P<dbname>[^?]*))?(?:\?(?P<query>.*))?"
)
_HOST_AND_PORT = re.compile(r"(?:\[(.*)\]|([^:]*))(?::([0-9]*))?")
_DEFAULTS = {
    "connect_timeout": "5",
    # A server that has vanished is given up within 20 seconds, even while nothing is asked of it.
    "keepalives_idle": "10",
    "keepalives_interval": "3",
    "keepalives_count": "3",
    "tcp_user_timeout": "20000",
    "application_name": "shelfwire",
}


def connection_parameters(url: str) -> dict[str, str]:
    """Return the parameters that a URL gives, over our defaults. No error quotes the URL's password."""
    if not (parts := _URL.fullmatch(url.strip())):
        raise StoreError("the database setting must be a URL such as postgresql://user@host/name, or empty")
    query = parse_qsl(parts["query"] or "")
    given = {name: unquote(parts[name]) for name in ("user", "password", "dbname") if parts[name]}
    given |= _hosts_and_ports(parts["hosts"])
    given |= _hosts_and_ports(",".join(value for name, value in query if name == "host"), is_in_query=True)
    given |= {name: value for name, value in query if name != "host"}
    hosts, ports = given.get("host", given.get("hostaddr", "")).split(","), given.get("port", "").split(",")
    if not all(re.fullmatch("[0-9]{0,5}", port) for port in ports):
        raise StoreError("the database setting has a port that is not a number")
    if len(ports) not in (1, len(hosts)):
        if len(hosts) > 1:
            raise StoreError(f"the database setting names {len(hosts)} hosts, but {len(ports)} ports")
        given["host"] = ",".join(hosts := hosts * len(ports))
    # Of several servers, only the primary can lend.
    return _DEFAULTS | ({"target_session_attrs": "read-write"} if len(hosts) > 1 else {}) | given


def _hosts_and_ports(text: str, *, is_in_query: bool = False) -> dict[str, str]:
    hosts, ports = [], []
    for entry in text.split(","):
        found = _HOST_AND_PORT.fullmatch(entry)
        if not (found or is_in_query):  # where an IPv6 address needs no brackets
            raise StoreError("the database setting has a host that is not written as HOST or HOST:PORT")
        host = found[1] or found[2] or "" if found else entry
        hosts.append(host if is_in_query else unquote(host))
        ports.append(found[3] or "" if found else "")
    return {name: ",".join(values) for name, values in (("host", hosts), ("port", ports)) if any(values)}
