"""Shows the devices, the server's health, and the last ten minutes."""

import time
from typing import Any

from shelfwire.config.backends import Backend
from shelfwire.server.http.exchange import Refusal, Reply, sentence
from shelfwire.server.http.health import Health, current_health
from shelfwire.server.http.workbench.page import StaffPage
from shelfwire.server.runtime import traffic
from shelfwire.store.offline_queue import FOR_STAFF, UNDELIVERED

_MOST_DEVICES = 100


def _system(now: Health, name: str, table: Backend) -> dict[str, Any]:
    return {
        "name": name,
        "kind": table.kind,
        "is_up": now.backends.get(name),
        "queues": table.queue_offline,
        "undelivered": sum(now.queued[name, state] for state in UNDELIVERED),
        "for_staff": sum(now.queued[name, state] for state in FOR_STAFF),
    }


def show(page: StaffPage) -> Reply:
    if page.request.rest:
        raise Refusal(404, "The workbench has no such page.")
    now, intervals = current_health(page.site), page.site.status.intervals()
    means = [
        1000 * interval.seconds / interval.requests if interval.requests else None for interval in intervals
    ]
    requests = sum(interval.requests for interval in intervals)
    return page.show(
        "overview.html",
        health=now,
        warnings=[sentence(found.warning) for found in page.site.status.certificates if found.warning],
        systems=[_system(now, name, table) for name, table in page.site.settings.all_backends.items()],
        for_staff=sum(count for (_, state), count in now.queued.items() if state in FOR_STAFF),
        undelivered=sum(count for (_, state), count in now.queued.items() if state in UNDELIVERED),
        devices=sorted(now.devices, key=lambda device: -device.since)[:_MOST_DEVICES],
        now=time.time(),
        intervals=intervals,
        means=means,
        most_requests=max(interval.requests for interval in intervals),
        slowest=max((mean for mean in means if mean is not None), default=0),
        requests=requests,
        failures=sum(interval.failures for interval in intervals),
        mean=1000 * sum(interval.seconds for interval in intervals) / (requests or 1),
        interval_seconds=traffic.INTERVAL_SECONDS,
    )
