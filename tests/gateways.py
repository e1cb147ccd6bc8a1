"""A second shelfwire, in front of another system."""

from contextlib import closing

import msgspec
import tomlkit
from sites import PASSWORD, InProcessServer, Site

from shelfwire.backends.opening import plugged_backend
from shelfwire.config import Settings

KINDS = ["sip2", "ncip1", "ncip2"]


def in_front_of(ils, kind):
    """The [backend] for a running shelfwire."""
    if kind == "sip2":
        own = {"kind": "sip2", "address": f"127.0.0.1:{ils.port}", "username": "kiosk"}
    else:
        own = {"kind": "ncip", "url": f"{ils.origin}/ncip", "version": int(kind[-1]), "username": "gateway"}
    return own | {"password": PASSWORD, "institution": "BR1", "timeout": 40}


def backend_for(table, **tables):
    return closing(plugged_backend(msgspec.convert({"backend": table, **tables}, Settings)))


class Gateway(Site):
    """It has accounts, and no library of its own."""

    def __init__(self, folder, *partners):
        super().__init__(folder / "gateway")
        self.add_account("kiosk")
        for name in ("broker", *partners):
            self.add_account(name, role="staff" if name != "broker" else "partner")

    def start(self, backend, **tables):
        return self.serve(tomlkit.dumps({"backend": backend, **tables}))

    def in_process(self, **tables):
        return self.enter_context(InProcessServer(self, **tables))
