"""A data folder with a small library in it, and the real server on top."""

import re
import socket
import ssl
import time
from contextlib import ExitStack

import httpx
import msgspec
import trustme
from databases import provide_sqlite
from support import reserve_port, run, script, start

from shelfwire import marc, sip2
from shelfwire.config import Settings, layers
from shelfwire.loading import record_rows, record_writer
from shelfwire.loading.matching import Matcher
from shelfwire.loading.tables import load_table
from shelfwire.server.runtime.listeners import open_ports
from shelfwire.server.runtime.node import Node, in_threads
from shelfwire.store import Store, rows, tables
from shelfwire.store.accounts import Account, Accounts

TITLES = ["Emma", "Dvořák's world", "Metropolis", "Either|or"]
TABLES = {
    "libraries": """code,name,parent,timezone
        CONS,Consortium,,America/New_York
        BR1,First,CONS,
        BR2,Second,CONS,America/Los_Angeles""",
    "items": """barcode,record,library,call_number,location,type,status
        emma1,1,BR1,FIC AUS,Stacks,book,
        emma2,1,BR2,FIC AUS,Stacks,book,
        dvorak,2,BR1,ML410,Music,book,
        film,3,BR1,DVD MET,Media,dvd,
        tape,3,BR1,VHS MET,Media,vhs,
        gone,4,BR1,B4372,Stacks,book,Missing
        bar,4,BR1,B4372,Stacks,book,""",
    "patrons": """barcode,pin,first_name,last_name,library,group,expires,phone,address,birth_date,email
        ada,0042,Ada,Reader,BR1,Adult,2099-12-31,555-0101,1 Elm Street,1980-02-03,ada@example.org
        jose,1111,José,Lector,BR2,Adult,,555-0102,,,
        kid,,Kim,Young,BR1,Juvenile,,,,,
        old,,Olga,Lapsed,BR1,Adult,2020-01-01,,,,""",
}
PASSWORD = "open sesame"
STAMP = "20270104    101500"
_NO_TLS = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)  # loading the usual roots would slow each test
BLANK = " " * 18


def book(title, *fields):
    return marc.Record([*fields, marc.Field("245", "10", [("a", f"{title} /")])])


class Site(ExitStack):
    def __init__(self, folder, database=""):
        super().__init__()
        self.folder = folder
        folder.mkdir(0o700, exist_ok=True)
        self.env = {"SHELFWIRE_DATA": str(folder), "SHELFWIRE_DATABASE": database}
        if not database:
            provide_sqlite(folder)
        self.store = self.enter_context(Store(self.settings()))
        self.accounts = Accounts(self.store, self.settings().authentication)

    def settings(self, **tables):
        given = {"data": str(self.folder), "database": self.env["SHELFWIRE_DATABASE"], **tables}
        return msgspec.convert(given, Settings, strict=False)

    def try_table(self, name, text, **options):
        return load_table(self.store, name, text.encode() if isinstance(text, str) else text, **options)

    def load(self, name, text, **options):
        outcome = self.try_table(name, text, **options)
        assert not outcome.faults
        return outcome.counts

    def add_records(self, records, match=None, **options):
        matcher, prepared = match and Matcher(match), list(map(record_rows.prepare, records := list(records)))
        if matcher:
            keys = [matcher.keys(record, row.keys) for record, row in zip(records, prepared, strict=True)]
            prepared = [row._replace(match_keys=found) for row, found in zip(prepared, keys, strict=True)]
        with self.store.writing(bulk=True) as db:
            return record_writer.save(db, prepared, match=matcher, **options)

    def fill(self):
        self.add_records(map(book, TITLES))
        for name, text in TABLES.items():
            self.load(name, text)
        self.add_account("kiosk")
        return self

    def add_account(self, name, library="BR1", role="device"):
        self.accounts.add(Account(name, role, library, None), PASSWORD)

    def rows(self, table):
        with self.store.reading() as db:
            return rows.everything(db, getattr(tables, table))

    def row(self, table, barcode):
        return next(row for row in self.rows(table) if row.barcode == barcode)

    def audit(self):
        files = sorted((self.folder / "audit").glob("*.jsonl"))
        return [msgspec.json.decode(line) for file in files for line in file.read_bytes().splitlines()]

    def run(self, *args, **options):
        return run("shelfwire", *args, env=self.env, **options)

    def serve(self, toml=None, *flags, **env):
        if toml is not None:
            (self.folder / "shelfwire.toml").write_text(toml)
        return self.enter_context(
            Server([script("shelfwire"), "serve"], self.folder.parent, self.env | env, *flags)
        )


class _Clients(ExitStack):
    """Makes clients of the server at `port` and `http_port`, and closes them with it."""

    def client(self, username="kiosk", **options):
        options = {"password": PASSWORD, "timeout": 40} | options
        return self.enter_context(sip2.Client("127.0.0.1", self.port, username=username, **options))

    def web(self, **options):
        return self.enter_context(
            httpx.Client(base_url=self.origin, timeout=60, trust_env=False, verify=_NO_TLS, **options)
        )

    @property
    def origin(self):
        return f"http://127.0.0.1:{self.http_port}"

    def wire(self, login="kiosk", port=None):
        wire = Wire(self.enter_context(socket.create_connection(("127.0.0.1", port or self.port), 40)))
        if login:
            assert wire.ask(f"9300CN{login}|CO{PASSWORD}|").rstrip() == "941"
        return wire


class Server(_Clients):
    """A server that is a process of its own."""

    def __init__(self, command, folder, env, *flags):
        super().__init__()
        self._log = folder / f"server-{time.monotonic_ns()}.log"
        # So that no other test's server answers in its place once it is killed.
        addresses = [f"--{protocol}=:{reserve_port(self)}" for protocol in ("http", "sip2", "ill")]
        with self._log.open("wb") as log:
            self.process = start([*command, *addresses, *flags], log, env, folder)
        self.callback(self.process.wait)
        self.callback(self.process.kill)
        try:
            listening = self.wait_for("listening: .*\n")
        except BaseException:
            self.close()
            raise
        *self.ports, self.http_port = map(int, re.findall(r":(\d+)", listening))
        self.port = self.ports[0]
        self.ill_port = int(re.search(r"ISO 10161 is on .*:(\d+)", self.log)[1])

    @property
    def log(self):
        return self._log.read_text()

    def wait_for(self, pattern):
        deadline = time.monotonic() + 60
        while not (found := re.search(pattern, self.log)):
            assert self.process.poll() is None and time.monotonic() < deadline, self.log
            time.sleep(0.02)
        return found[0]


class InProcessServer(_Clients):
    """A server in threads of the test's own process. It has no log, and cannot be signalled."""

    def __init__(self, site, **tables):
        super().__init__()
        ports = {protocol: {"address": ":0"} for protocol in ("http", "sip2", "ill")}
        settings = site.settings(**layers.merge(ports, tables))
        store, ports = self.enter_context(Store(settings)), self.enter_context(open_ports(settings))
        self.ports = [listening.getsockname()[1] for listening in ports.sockets["sip2"]]
        self.enter_context(in_threads(Node(self, settings, store, ports)))
        self.port, self.http_port = ports.from_here("sip2")[1], ports.from_here("http")[1]


class Wire:
    """A bare socket, so that a test sees the very bytes. Text is Latin-1, one character to a byte."""

    def __init__(self, connection):
        self.socket = connection

    def send(self, text):
        self.socket.sendall(text.encode("latin-1"))

    def until(self, end="\r"):
        text = ""
        try:
            while not text.endswith(end) and (byte := self.socket.recv(1)):
                text += byte.decode("latin-1")
        except ConnectionResetError:
            pass
        return text

    def ask(self, text):
        """The reply without its CR; empty if the server closes."""
        self.send(text + "\r")
        return self.until().removesuffix("\r")


def certified(folder):
    """Writes server.pem for loopback, and gives the file of the authority that signed it."""
    made = trustme.CA()
    made.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(folder / "server.pem")
    made.cert_pem.write_to_path(folder / "ca.pem")
    return folder / "ca.pem"


def summed(text, sequence=1):
    text += f"AY{sequence}AZ"
    return f"{text}{-sum(text.encode('latin-1')) & 0xFFFF:04X}"
