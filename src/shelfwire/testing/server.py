"""Starts the test server and fills it. The heavy imports wait until one is started."""

import tempfile
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from typing import TYPE_CHECKING, Any, Self

from shelfwire._support import days
from shelfwire.errors import ConfigError
from shelfwire.testing.faults import Faults

if TYPE_CHECKING:
    from shelfwire import circulation, ncip, sip2
    from shelfwire.server.http.exchange import Site
    from shelfwire.testing.starting import Running


class Server:
    """In a `with` block, this serves every protocol on free loopback ports, from a temporary folder.

    It listens at `host`, `sip2_port`, `ill_port` and `url`, and takes `username` and `password`. `settings`
    is what shelfwire.toml would hold, as dicts. The first of `libraries` is above the others.
    `imitate` names a library system, such as "koha", whose SIP2 and NCIP it then speaks.
    """

    host = "127.0.0.1"
    username = "test"  # a staff account, which may use every protocol
    password = "test"

    sip2_port: int
    ill_port: int
    url: str

    def __init__(
        self,
        settings: Mapping[str, Any] | None = None,
        *,
        libraries: Sequence[str] = ("MAIN",),
        imitate: str = "",
    ) -> None:
        self.faults = Faults()
        self.library, self._libraries, self._given = libraries[0], libraries, dict(settings or {})
        self._stack, self._offset = ExitStack(), timedelta()
        self._imitate = imitate
        self._running: Running | None = None

    def __enter__(self) -> Self:
        from shelfwire.testing.starting import start

        with ExitStack() as stack:
            folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="shelfwire-test-"))
            self._running = start(
                stack, folder, self._given, self._libraries, self._imitate, self.faults, lambda: self.now
            )
            ports = {name: relay.port for name, relay in self._running.relays.items()}
            self.add_account(self.username, self.password, role="staff")
            self.sip2_port, self.ill_port = ports["sip2"], ports["ill"]
            self.url = f"http://{self.host}:{ports['http']}"
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._running = None
        self._stack.close()

    @property
    def _started(self) -> "Running":
        if self._running is None:
            raise ConfigError("the server is not running; use it in a `with` block")
        return self._running

    @property
    def _site(self) -> "Site":
        return self._started.site

    @property
    def _backend(self) -> "circulation.Backend":
        return self._site.pipeline.backends.default

    def _desk(self) -> "circulation.Desk":
        from shelfwire.circulation import Desk

        return Desk(account=self.username, library=self.library)

    def add_account(self, name: str, password: str, *, role: str = "device", library: str = "") -> None:
        """Add an account whose role is device, partner or staff."""
        from shelfwire.store.accounts import ROLES, Account

        if role not in ROLES:
            raise ConfigError(f"the role is one of {', '.join(ROLES)}, not {role!r}")
        self._site.pipeline.accounts.add(Account(name, role, library or self.library, None), password)

    def add_patron(self, barcode: str, pin: str = "", **fields: Any) -> "circulation.Patron":
        """Add a patron. `fields` are those of `circulation.Patron`, such as `last_name` and `expires`."""
        from shelfwire.circulation import Patron

        patron = Patron(barcode=barcode, last_name=fields.pop("last_name", "Patron"), **fields)
        return self._backend.create_patron(self._desk(), patron, pin=pin)

    def add_item(
        self, barcode: str, title: str = "Untitled", *, isbn: str = "", **fields: Any
    ) -> "circulation.Item":
        """Add an item. `fields` are those of `circulation.Item`, such as `author`, `library` and `type`."""
        from shelfwire.circulation import Item

        item = Item(barcode=barcode, title=title, **fields)
        return self._backend.create_item(self._desk(), item, isbn=isbn)

    def add_loan(self, patron: str, item: str, *, due: date | None = None) -> "circulation.Loan":
        """Lend an item to a patron. No rule or block stops it, and `due` may have passed."""
        from shelfwire.circulation import Card, Offline

        end = due if due is None or isinstance(due, datetime) else days.end_of(due)
        offline = Offline(at=self.now, due=end)
        return self._backend.checkout(self._desk(), Card(patron), item, offline=offline)

    def add_fine(self, patron: str, amount: Decimal | str | float, *, item: str = "") -> str:
        """Charge a patron an overdue fine, and return its id."""
        from shelfwire.circulation import Card, FeeType

        desk, currency = self._desk(), self._site.settings.lending.currency
        owed, kind = Decimal(str(amount)), FeeType.OVERDUE
        return self._backend.charge(desk, Card(patron), owed, currency=currency, type=kind, item=item)

    @property
    def now(self) -> datetime:
        """Return the time by which it lends, which runs on from wherever it is put."""
        return datetime.now(UTC) + self._offset

    def set_clock(self, moment: datetime) -> None:
        """Set the server's clock. A time with no zone is in UTC."""
        self._offset = moment.replace(tzinfo=moment.tzinfo or UTC) - datetime.now(UTC)

    def move_clock(self, **span: float) -> None:
        """Move the server's clock by what `timedelta` takes, such as `days=30`."""
        self._offset += timedelta(**span)

    def stop_listening(self) -> None:
        """Cut every connection and refuse new ones, as in an outage. The data and the ports are kept."""
        self._started.with_relays(lambda relay: relay.stop())

    def start_listening(self) -> None:
        """End an outage, on the same ports."""
        self._started.with_relays(lambda relay: relay.start())

    def sip2_client(self, **options: Any) -> "sip2.Client":
        """Return a SIP2 client that logs in when first used, and is closed with the server."""
        from shelfwire import sip2

        defaults: dict[str, Any] = {
            "institution": self.library,
            "username": self.username,
            "password": self.password,
            "dialect": self._started.dialect,
            "profile": self._started.profile,
        }
        client = sip2.Client(self.host, self.sip2_port, **defaults | options)
        self._stack.callback(client.close)
        return client

    def ncip_client(self, **options: Any) -> "ncip.Client":
        """Return an NCIP client that has the staff account's login, and is closed with the server."""
        from shelfwire import ncip

        defaults: dict[str, Any] = {"username": self.username, "password": self.password}
        return self._stack.enter_context(ncip.Client(f"{self.url}/ncip", **defaults | options))
