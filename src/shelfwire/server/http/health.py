"""Reports how the server is just now, for /health, /metrics and the workbench."""

from collections import Counter
from contextlib import suppress
from typing import NamedTuple

from starlette.requests import Request
from starlette.responses import JSONResponse

from shelfwire import __version__
from shelfwire.config.backends import place_of
from shelfwire.errors import StoreError
from shelfwire.interlending import views
from shelfwire.server.http.exchange import Site
from shelfwire.server.sip2.listener import Device
from shelfwire.store.offline_queue import State

UNREACHABLE = "cannot be reached"


class Health(NamedTuple):
    """Describes the server at one moment."""

    devices: list[Device]
    faults: dict[str, str]
    index_lag: int | None  # None while the store is down
    queues: list[views.Queue]
    backends: dict[str, bool]  # whether each answers
    queued: Counter[tuple[str, State]]  # the off-line events, by backend and state

    @property
    def is_up(self) -> bool:
        return self.index_lag is not None and not any(part.startswith("backend") for part in self.faults)

    @property
    def outbox(self) -> int | None:
        return None if self.index_lag is None else sum(queue.waiting for queue in self.queues)


def faults(site: Site) -> dict[str, str]:
    """Return each part that is unwell, with the cause. A library system is asked once a second at most."""
    audit = site.pipeline.audit
    found = {
        **{
            place_of(name): "off-line" for name, is_up in site.pipeline.backends.online().items() if not is_up
        },
        "audit": "cannot be written" * bool(audit and audit.is_failing),
        "wire log": "cannot be written" * site.status.wire_log.is_failing,
        "index": "is damaged, and is being rebuilt" * site.catalog.is_damaged(),
    }
    try:
        found["store"] = (cause := site.store.write_fault()) and f"cannot be written: {cause}"
    except StoreError:
        found["store"] = UNREACHABLE
    return {part: fault for part, fault in found.items() if fault}


def current_health(site: Site) -> Health:
    """Return the faults, with the figures that the workbench and the metrics show."""
    devices, found = site.status.devices(), faults(site)
    systems = site.pipeline.backends.systems
    backends = {name: place_of(name) not in found for name in systems}
    with suppress(StoreError):
        queued = site.pipeline.queue.counts()
        return Health(devices, found, site.catalog.lag(), views.queues(site.ill), backends, queued)
    backends |= {name: False for name, system in systems.items() if system.backend.shares_store}
    return Health(devices, found | {"store": UNREACHABLE}, None, [], backends, Counter())


def answer(site: Site, request: Request) -> JSONResponse:
    """Answer GET /health. It runs in Starlette's own threads, so that no queue of requests delays it."""
    found = faults(site)
    is_down = found.get("store") == UNREACHABLE
    status = "down" if is_down else "degraded" if found else "ok"
    return JSONResponse({"status": status, "version": __version__} | found, 503 if is_down else 200)
