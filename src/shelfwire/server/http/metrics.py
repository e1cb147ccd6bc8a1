"""Serves GET /metrics, for Prometheus."""

import hmac
from collections.abc import Iterator
from itertools import accumulate

import prometheus_client as prometheus
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector

from shelfwire.server.http.exchange import NOT_STORED, Refusal, Reply, Request, Route, Site
from shelfwire.server.http.health import Health, current_health
from shelfwire.server.http.ncip import callers
from shelfwire.server.pipeline import Pool
from shelfwire.server.runtime.status import NodeStatus
from shelfwire.server.runtime.traffic import BUCKETS
from shelfwire.store.offline_queue import FOR_STAFF, UNDELIVERED

# For each way of counting: the start of its metrics' names, their labels, what is counted and what fails.
_COUNTED = {
    "message": (
        "shelfwire",
        ["protocol", "message"],
        "Requests answered, and messages sent to partners.",
        "were refused or failed",
    ),
    "account": (
        "shelfwire_account",
        ["account"],
        "Requests by SIP2, NCIP and REST.",
        "were refused or failed",
    ),
    "backend": ("shelfwire_backend", ["backend"], "Messages for a library system.", "got no usable answer"),
}


def _request_metrics(status: NodeStatus) -> Iterator[Metric]:
    """Yield the counts and times for each worker apart, since a sum would fall when one is replaced."""
    by_worker = sorted(status.message_stats().items())
    bounds = [*(str(float(bound)) for bound in BUCKETS), "+Inf"]
    for kind, (start, names, counted, failed) in _COUNTED.items():
        names = names + ["worker"] * (status.identity.worker_count > 1)
        requests = CounterMetricFamily(f"{start}_requests", counted, labels=names)
        errors = CounterMetricFamily(f"{start}_errors", f"Those of them that {failed}.", labels=names)
        times = HistogramMetricFamily(f"{start}_request_duration_seconds", "Time to answer.", labels=names)
        for worker, all_stats in by_worker:
            for key, stats in all_stats[kind].items():
                labels = [*key, str(worker + 1)][: len(names)]
                requests.add_metric(labels, sum(stats.buckets))
                errors.add_metric(labels, stats.errors)
                times.add_metric(
                    labels, list(zip(bounds, accumulate(stats.buckets), strict=True)), stats.seconds
                )
        yield from (requests, errors, times)


def _backend_metrics(now: Health) -> Iterator[Metric]:
    online = GaugeMetricFamily(
        "shelfwire_backend_online", "Whether a library system answers.", labels=["backend"]
    )
    queued = GaugeMetricFamily(
        "shelfwire_offline_queue_events",
        "Off-line loans and returns that are not delivered.",
        labels=["backend", "state"],
    )
    for name, is_up in now.backends.items():
        online.add_metric([name], is_up)
    for name in (
        sorted({*now.backends, *(name for name, _ in now.queued)}) if now.index_lag is not None else ()
    ):
        for state in UNDELIVERED + FOR_STAFF:
            queued.add_metric([name, state], now.queued[name, state])
    yield from (online, queued)


def _certificate_metrics(status: NodeStatus) -> list[Metric]:
    ends = GaugeMetricFamily(
        "shelfwire_certificate_expiry_timestamp_seconds",
        "When a served certificate expires.",
        labels=["file"],
    )
    for certificate in status.certificates:
        ends.add_metric([certificate.file], certificate.expires.timestamp())
    count = sum(bool(certificate.warning) for certificate in status.certificates)
    words = "Served certificates that expire within 21 days, or have expired."
    return [ends, GaugeMetricFamily("shelfwire_certificates_expiring", words, count)]


class _SiteCollector(Collector):
    """Collects the metrics at the moment that they are asked for."""

    def __init__(self, site: Site) -> None:
        self._site = site

    def collect(self) -> Iterator[Metric]:
        yield from _request_metrics(self._site.status)
        yield from _certificate_metrics(self._site.status)
        now = current_health(self._site)
        yield from _backend_metrics(now)
        for name, words, value in (
            ("sip2_connections", "Open SIP2 connections.", len(now.devices)),
            ("backend_up", "Whether the store and the library system answer.", now.is_up),
            ("index_lag_records", "Changed records that search does not show yet.", now.index_lag),
            ("ill_outbox_messages", "Messages that wait for partners.", now.outbox),
        ):
            if value is not None:
                yield GaugeMetricFamily(f"shelfwire_{name}", words, value)


def _answer(site: Site, request: Request) -> Reply:
    token = site.settings.metrics.token
    has_the_token = token and hmac.compare_digest(request.bearer.encode(), token.encode())
    if not has_the_token:
        caller = site.pipeline.workers.wait_for(callers.log_in(site, request, "metrics"))
        if caller.account.role != "staff":
            raise Refusal(403, "The metrics need a staff account, or their token.")
    body = prometheus.generate_latest(_SiteCollector(site))
    return Reply(body, "text/plain; version=0.0.4", headers=dict(NOT_STORED))


ROUTES = [Route("/metrics", _answer, protocol="", pool=Pool.ACCOUNT_PAGES)]
