"""Reloads the settings on SIGHUP, all or nothing.

Whatever can fail is done first, in every worker: files are read and backends are made. Only if all of that
has worked does each worker switch over, in one step on its event loop.
"""

import logging
import time
from collections.abc import Callable
from typing import NamedTuple

from shelfwire.catalog import fieldmap
from shelfwire.config import Settings
from shelfwire.config.fixed import with_fixed_keys
from shelfwire.errors import ShelfwireError
from shelfwire.server.runtime import logs
from shelfwire.server.runtime.configuration import Configuration, read_configuration

log = logging.getLogger(__name__)

_SECONDS_BETWEEN_WARNINGS = 86_400


class PreparedReload(NamedTuple):
    """Holds a reload that can no longer fail. One of its two functions must be called."""

    apply: Callable[[], object]
    discard: Callable[[], object]


def fault_of(error: Exception) -> str:
    """Return why a reload has failed, in words for the log."""
    if isinstance(error, OSError):
        return f"{error.filename}: {error.strerror}" if error.filename else str(error)
    if isinstance(error, ShelfwireError):
        return str(error)
    log.error("a reload failed", exc_info=error)
    return "an unexpected fault"


class Reloader:
    """Keeps the configuration that is in force, in a node's first process."""

    def __init__(self, configuration: Configuration, read_settings: Callable[[], Settings]) -> None:
        self.configuration, self._read_settings = configuration, read_settings
        self._warned_at: float | None = None

    def reload(self, prepare: Callable[[Configuration], PreparedReload]) -> None:
        """Read the settings again, have the workers take them up, and log what came of it."""
        running = self.configuration
        try:
            wanted = self._read_settings()
            settings, fixed_keys = with_fixed_keys(running.settings, wanted)
            if fieldmap.load(wanted).signature != running.fields.signature:
                fixed_keys += ["the field map"] * ("catalog.fields" not in fixed_keys)
            configuration, switch_log = (
                read_configuration(settings, running.fields),
                logs.prepare(settings.log),
            )
            prepared = prepare(configuration)
        except Exception as error:
            log.error("the settings were not reloaded, and the old ones stay: %s", fault_of(error))
            return
        prepared.apply()
        switch_log()
        self.configuration, self._warned_at = configuration, None
        for key in fixed_keys:
            log.warning("%s has changed, which needs a restart; until then it stays as it was", key)
        self.warn_of_certificates()
        log.info("the settings were reloaded")

    def warn_of_certificates(self) -> None:
        """Log each certificate that expires soon, once a day however often it is called."""
        if self._warned_at is None or time.time() - self._warned_at >= _SECONDS_BETWEEN_WARNINGS:
            self._warned_at = time.time()
            for certificate in self.configuration.certificates:
                if certificate.warning:
                    log.warning("%s", certificate.warning)
