"""Runs two imitated library systems on loopback, for a demo of the gateway in front of them."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import date, timedelta
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

import click
import tomlkit

from shelfwire._support.addresses import show_address
from shelfwire.config import Settings, layers
from shelfwire.server.http.front import shelfwire_command
from shelfwire.server.runtime.ports import Ports
from shelfwire.store import Store
from shelfwire.store.accounts import Account, Accounts
from shelfwire.testing import Server

_PASSWORD = "demo"
_PID_FILE = "demo.pid"  # it also marks the folder as this demo's
_ACCOUNTS = [
    Account("kiosk", "device", "TOWN", None),
    Account("ebooks", "device", "TOWN", None),
    Account("desk", "staff", "TOWN", None),
]


class _System(NamedTuple):
    imitation: str
    digits: str  # the second and third of its cards and barcodes
    outage_signal: signal.Signals


_SYSTEMS = {
    "town": _System("koha", "10", signal.SIGUSR1),
    "county": _System("evergreen", "20", signal.SIGUSR2),
}
_PIN = "1234"
# The last digit of a card, its name and group, what it owes, days until it expires, and what it shows.
_PATRONS = [
    (1, "Ada Reader", "Adult", "", 700, "in good standing"),
    (2, "José Lector", "Adult", "7.50", 700, "owes 7.50"),
    (3, "Zoë Page", "Juvenile", "", 700, "a child"),
    (4, "Omar Kitab", "Adult", "", -30, "expired"),
]
_TITLES = ("Emma", "Kindred", "Middlemarch")


def may_use(folder: Path) -> bool:
    """Say whether the folder is empty, or is this demo's already."""
    return not (folder.exists() and any(folder.iterdir())) or (folder / _PID_FILE).exists()


def add_accounts(settings: Settings) -> None:
    with Store(settings) as store:
        accounts = Accounts(store, settings.authentication)
        for account in _ACCOUNTS:
            if not accounts.find(account.name):
                accounts.add(account, _PASSWORD)


@contextmanager
def library_systems(folder: Path) -> Iterator[None]:
    """Run the systems, and write where they are into the folder's settings, which it makes if need be."""
    folder.mkdir(0o700, parents=True, exist_ok=True)
    (folder / _PID_FILE).write_text(f"{os.getpid()}\n")
    path = folder / layers.FILE_NAME
    if not path.exists():
        path.write_bytes(files(__package__).joinpath("gateway.toml").read_bytes())
    layers.read_file(path)  # to name a fault in it
    settings = tomlkit.parse(layers.read_text(path))
    with ExitStack() as stack:
        for name, system in _SYSTEMS.items():
            server = stack.enter_context(Server(libraries=[name.upper()], imitate=system.imitation))
            _fill(server, system.digits)
            signal.signal(system.outage_signal, _Outage(name, server).toggle)
            stack.callback(signal.signal, system.outage_signal, signal.SIG_IGN)
            if table := settings.get("backends", {}).get(name):
                table["address"] = show_address(server.host, server.sip2_port)
        path.write_text(tomlkit.dumps(settings), "utf-8")
        yield


def _fill(server: Server, digits: str) -> None:
    for number, name, group, owed, days, _ in _PATRONS:
        card, (first, last) = f"2{digits}{number}", name.split()
        expires = date.today() + timedelta(days=days)
        server.add_patron(card, _PIN, first_name=first, last_name=last, group=group, expires=expires)
        if owed:
            server.add_fine(card, owed)
    for number, title in enumerate(_TITLES, 1):
        server.add_item(f"3{digits}{number}", title)


class _Outage:
    """Takes one system off the network, and puts it back."""

    def __init__(self, name: str, server: Server) -> None:
        self._name, self._server, self._is_on, self._lock = name, server, False, threading.Lock()

    def toggle(self, *_: object) -> None:
        threading.Thread(target=self._toggle, daemon=True).start()  # a signal's handler must not wait

    def _toggle(self) -> None:
        with self._lock:
            self._is_on = not self._is_on
            (self._server.stop_listening if self._is_on else self._server.start_listening)()
            click.echo(f"The {self._name}'s system is {'down' if self._is_on else 'back'}.")


def welcome(ports: Ports, settings: Settings) -> str:
    sip2, http = (show_address(*ports.from_here(name)) for name in ("sip2", "http"))
    web, process = f"http{'s' * bool(settings.http.tls_certificate)}://{http}", os.getpid()
    return "\n".join(
        [
            "The shelfwire demo is running as a gateway. Ctrl-C stops it.",
            "",
            f"  Workbench  {web}/workbench (desk, password {_PASSWORD})",
            f"  SIP2       {sip2}",
            f"  NCIP       {web}/ncip",
            f"  REST       {web}/docs",
            f"  Settings   {settings.folder / layers.FILE_NAME}; to reload them: kill -HUP {process}",
            "",
            *(
                f"  System  {name}, an imitation of {system.imitation.title()}; "
                f"to stop or start it: kill -{system.outage_signal.name[3:]} {process}"
                for name, system in _SYSTEMS.items()
            ),
            *(f"  Login   {account.name}, password {_PASSWORD} ({account.role})" for account in _ACCOUNTS),
            *(f"  Cards   {_both(2, number)}, PIN {_PIN} ({shows})" for number, *_, shows in _PATRONS),
            *(f"  Items   {_both(3, number)} ({title})" for number, title in enumerate(_TITLES, 1)),
            "",
            "In another terminal, see why the vendor ebooks is told no:",
            f"  {shelfwire_command()} --data {settings.data} access test ebooks 2102",
        ]
    )


def _both(kind: int, number: int) -> str:
    return " and ".join(f"{kind}{system.digits}{number}" for system in _SYSTEMS.values())
