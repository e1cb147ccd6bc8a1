"""A gateway's work that no request starts: it delivers the off-line queue, and deletes what is too old."""

import logging
import threading
from collections.abc import Callable
from contextvars import copy_context
from typing import Self

from shelfwire.backends.offline.events import Event
from shelfwire.backends.offline.sender import QueueSender
from shelfwire.backends.router import LibrarySystem
from shelfwire.errors import StoreError
from shelfwire.server.pipeline import Pipeline

log = logging.getLogger(__name__)

_POLL_SECONDS = 1


class GatewayTasks:
    """Runs in a thread for as long as its `with` block does."""

    def __init__(self, pipeline: Pipeline, prune_wire_log: Callable[[], object]) -> None:
        self._prune_wire_log = prune_wire_log
        self._pipeline, self._sender = pipeline, QueueSender(pipeline.queue, self._audit)
        self._thread = threading.Thread(
            target=copy_context().run, args=[self._run], name="gateway tasks", daemon=True
        )
        self._is_stopping = False

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._is_stopping = True
        self._pipeline.queue.has_work.set()
        self._thread.join()
        self._sender.stop()

    def _run(self) -> None:
        pipeline, last_fault = self._pipeline, ""
        while not self._is_stopping:
            pipeline.queue.has_work.clear()
            remote = {
                name: system for name, system in pipeline.backends.systems.items() if system.table.is_gateway
            }
            for system in remote.values():  # one that is slow to log in would miss each request's short probe
                system.is_still_down(wait=0, max_age=2 * _POLL_SECONDS)
            self._prune_wire_log()
            try:
                pipeline.sign_ins.prune()
                self._sender.poll(remote)  # even without `queue_offline`, which may have been on before
                last_fault = ""
            except StoreError as error:
                if str(error) != last_fault:
                    log.error("the off-line queue and the remembered sign-ins: %s", error)
                last_fault = str(error)
            pipeline.queue.has_work.wait(_POLL_SECONDS)

    def _audit(self, system: LibrarySystem, event: Event, outcome: str) -> None:
        if audit := self._pipeline.audit:
            item = event.item * (outcome != "ok")
            if event.card or item:
                audit.add(
                    event.account,
                    "",
                    "queue",
                    event.kind,
                    event.card,
                    outcome,
                    backend=system.name,
                    item=item,
                )
