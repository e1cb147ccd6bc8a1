"""How the server is just now, for /health, /metrics and the workbench."""

from contextlib import suppress
from typing import NamedTuple

from shelfwire.errors import StoreError
from shelfwire.interlending import views
from shelfwire.server.sip2.listener import Device
from shelfwire.server.web.exchange import Site

UNREACHABLE = "cannot be reached"


class Vitals(NamedTuple):
    devices: list[Device]
    faults: dict[str, str]
    index_lag: int | None  # None while the store is down
    queues: list[views.Queue]

    @property
    def is_up(self) -> bool:
        return self.index_lag is not None and "backend" not in self.faults

    @property
    def outbox(self) -> int | None:
        return None if self.index_lag is None else sum(queue.waiting for queue in self.queues)


def faults(site: Site) -> dict[str, str]:
    """Anyone may ask, so the library system is troubled once a second at most."""
    backend, audit = site.pipeline.backends.default, site.pipeline.audit
    is_offline = not (backend.shares_store or backend.is_online(wait=2, max_age=1))
    found = {
        "backend": "off-line" * is_offline,
        "audit": "cannot be written" * bool(audit and audit.is_failing),
        "index": "is damaged, and is being rebuilt" * site.catalog.is_damaged(),
    }
    try:
        found["store"] = (cause := site.store.write_fault()) and f"cannot be written: {cause}"
    except StoreError:
        found["store"] = UNREACHABLE
    return {part: fault for part, fault in found.items() if fault}


def vitals(site: Site) -> Vitals:
    devices, found = site.live.devices(), faults(site)
    with suppress(StoreError):
        return Vitals(devices, found, site.catalog.lag(), views.queues(site.ill))
    return Vitals(devices, found | {"store": UNREACHABLE}, None, [])
