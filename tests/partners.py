"""Libraries that lend to each other, each a real server."""

import stock
import tomlkit
from sites import PASSWORD, Site
from support import eventually, reserve_port

PROTOCOLS = ["iso10161", "iso18626"]
TITLES = 30  # each test takes its own, so that they can share servers


class Library(Site):
    """Its copy of "Book 7" is A7, if its symbol is A."""

    def __init__(self, folder, symbol, database=""):
        super().__init__(folder / symbol, database)
        self.symbol, self.http_port, self.ill_port = symbol, reserve_port(self), reserve_port(self)
        self.fill()
        self.add_account("desk", "CONS", "staff")
        books = "".join(f"\n{symbol}{number},BR1,Book {number}" for number in range(TITLES))
        self.load("items", f"barcode,library,title{books}")

    def as_partner(self, protocol, **more):
        if protocol == "iso10161":
            return {"address": f"127.0.0.1:{self.ill_port}"} | more
        return {"url": f"http://127.0.0.1:{self.http_port}/iso18626"} | more

    def start(self, partners=None, tables=None, **ill):
        own = {"symbol": self.symbol, "longest_wait": 0.3, "street": f"1 {self.symbol} Street"}
        toml = (
            None
            if partners is None
            else tomlkit.dumps({"ill": own | ill | {"partners": partners}} | (tables or {}))
        )
        self.server = self.serve(toml, "--http", f":{self.http_port}", "--ill", f":{self.ill_port}")
        self.staff = self.server.web(auth=("desk", PASSWORD))
        return self

    def kill(self):
        self.server.process.kill()
        self.server.process.wait()

    def ask(self, *lenders, **request):
        reply = self.staff.post("/ill/transactions", json={"lenders": lenders, "patron": "ada"} | request)
        assert reply.status_code == 201, reply.text
        return Transaction(self, reply.json()["id"])

    def listed(self, **only):
        return self.staff.get("/ill/transactions", params=only).json()

    def asked_for(self, title):
        """The request for it, once it has come."""

        def found():
            return [one for one in self.listed(role="responder") if one["citation"].get("title") == title]

        eventually(found)
        transaction = Transaction(self, found()[0]["id"])
        eventually(lambda: transaction["remark"] or transaction["state"] != "in-process")
        return transaction

    def barcodes(self, table):
        """Of the items that are held, or on loan."""
        barcodes = {row.id: row.barcode for row in self.rows("items")}
        is_over = {"holds": lambda row: row.status == "filled", "loans": lambda row: row.returned_at}[table]
        return [barcodes[row.item_id] for row in self.rows(table) if not is_over(row)]

    def index(self):
        stock.catch_up(self)


class Transaction:
    def __init__(self, library, id):
        self.library, self.id = library, id

    def __getitem__(self, name):
        return self.library.staff.get(f"/ill/transactions/{self.id}").json()[name]

    def try_to(self, action, **details):
        return self.library.staff.post(f"/ill/transactions/{self.id}/{action}", json=details)

    def do(self, action, **details):
        """Returns once the partner has taken the message."""
        reply = self.try_to(action, **details)
        assert reply.status_code == 200, reply.text
        self.settle()
        assert "refused" not in [step.get("delivery") for step in self["history"]], self["history"]
        return self

    def settle(self):
        eventually(lambda: not self["waiting"])

    def reaches(self, state):
        eventually(lambda: self["state"] == state)
        return self

    @property
    def heard(self):
        return [step for step in self["history"] if step["direction"] == "heard"][-1]
