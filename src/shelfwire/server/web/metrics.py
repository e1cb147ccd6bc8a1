"""GET /metrics, for Prometheus."""

import hmac
from collections.abc import Iterator

import prometheus_client as prometheus
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from shelfwire.server.web.exchange import NOT_STORED, Refusal, Reply, Request, Route, Site
from shelfwire.server.web.ncip import callers
from shelfwire.server.web.vitals import vitals


class _Now(Collector):
    def __init__(self, site: Site) -> None:
        self._site = site

    def collect(self) -> Iterator[Metric]:
        yield from self._site.live.traffic.registry.collect()
        now = vitals(self._site)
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
    if not has_the_token and callers.account(site, request).role != "staff":
        raise Refusal(403, "The metrics need a staff account, or their token.")
    return Reply(
        prometheus.generate_latest(_Now(site)), "text/plain; version=0.0.4", headers=dict(NOT_STORED)
    )


ROUTES = [Route("/metrics", _answer, protocol="")]
