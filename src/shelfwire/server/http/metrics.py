"""Serves GET /metrics, for Prometheus."""

import hmac
from collections.abc import Iterator
from itertools import accumulate

import prometheus_client as prometheus
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector

from shelfwire.server.http.exchange import NOT_STORED, Refusal, Reply, Request, Route, Site
from shelfwire.server.http.health import current_health
from shelfwire.server.http.ncip import callers
from shelfwire.server.pipeline import Pool
from shelfwire.server.runtime.status import NodeStatus
from shelfwire.server.runtime.traffic import BUCKETS


def _request_metrics(status: NodeStatus) -> list[Metric]:
    """Return the counts and times for each worker apart, since a sum would fall when one is replaced."""
    names = ["protocol", "message", "worker"][: 2 + (status.identity.worker_count > 1)]
    requests = CounterMetricFamily(
        "shelfwire_requests", "Requests answered, and messages sent to partners.", labels=names
    )
    errors = CounterMetricFamily(
        "shelfwire_errors", "Those of them that were refused or failed.", labels=names
    )
    times = HistogramMetricFamily("shelfwire_request_duration_seconds", "Time to answer.", labels=names)
    bounds = [*(str(float(bound)) for bound in BUCKETS), "+Inf"]
    for worker, message_stats in sorted(status.message_stats().items()):
        for key, stats in message_stats.items():
            labels = [*key, str(worker + 1)][: len(names)]
            requests.add_metric(labels, sum(stats.buckets))
            errors.add_metric(labels, stats.errors)
            times.add_metric(labels, list(zip(bounds, accumulate(stats.buckets), strict=True)), stats.seconds)
    return [requests, errors, times]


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
