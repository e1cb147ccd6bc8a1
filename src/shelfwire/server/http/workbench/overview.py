"""The first page: devices, health, and the last ten minutes."""

import time

from shelfwire.server.http.exchange import Refusal, Reply
from shelfwire.server.http.health import current_health
from shelfwire.server.http.workbench.bench import Bench
from shelfwire.server.runtime import traffic

_MOST_DEVICES = 100


def page(bench: Bench) -> Reply:
    if bench.request.rest:
        raise Refusal(404, "The workbench has no such page.")
    now, slots = current_health(bench.site), bench.site.status.slots()
    means = [1000 * slot.seconds / slot.requests if slot.requests else None for slot in slots]
    requests = sum(slot.requests for slot in slots)
    return bench.show(
        "overview.html",
        health=now,
        backend=bench.site.settings.backend.kind,
        devices=sorted(now.devices, key=lambda one: -one.since)[:_MOST_DEVICES],
        now=time.time(),
        slots=slots,
        means=means,
        most_requests=max(slot.requests for slot in slots),
        slowest=max((one for one in means if one is not None), default=0),
        requests=requests,
        failures=sum(slot.failures for slot in slots),
        mean=1000 * sum(slot.seconds for slot in slots) / (requests or 1),
        seconds_in_a_slot=traffic.SECONDS_IN_A_SLOT,
    )
