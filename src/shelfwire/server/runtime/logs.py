"""Sets up the server's log. Nothing that a device sends is ever put in it."""

import json
import logging
import os
import traceback
from collections.abc import Callable
from datetime import UTC, datetime
from functools import partial
from logging.handlers import SysLogHandler
from typing import Any

from shelfwire._support.addresses import parse_address
from shelfwire.config.settings import Log
from shelfwire.errors import ConfigError


class _Formatter(logging.Formatter):
    """Gives a fault's place and type without its message, which could quote a patron's data."""

    def formatException(self, ei: Any) -> str:
        return "".join(traceback.format_tb(ei[2])) + str(ei[0].__name__)


class _Json(_Formatter):
    """Writes each record as one JSON object."""

    def format(self, record: logging.LogRecord) -> str:
        at, level = datetime.fromtimestamp(record.created, UTC), record.levelname.lower()
        entry = {"time": at.isoformat(), "level": level, "logger": record.name}
        entry["message"] = record.getMessage()
        if record.exc_info:
            entry["fault"] = self.formatException(record.exc_info)
        return json.dumps(entry)


def prepare(settings: Log) -> Callable[[], None]:
    """Return a function that starts to log by these settings, and cannot fail."""
    console = logging.StreamHandler()
    as_json = _Json() if settings.format == "json" else None
    console.setFormatter(as_json or _Formatter("%(asctime)s %(levelname)s %(message)s", "%Y-%m-%d %H:%M:%S"))
    handlers: list[logging.Handler] = [console]
    if settings.syslog:
        is_path = settings.syslog.startswith("/")
        address = settings.syslog if is_path else parse_address(settings.syslog, 514)
        try:
            syslog = SysLogHandler(address, SysLogHandler.facility_names[settings.facility.lower()])
        except OSError as error:
            raise ConfigError(f"log.syslog: cannot reach {settings.syslog}: {error.strerror}") from None
        syslog.ident = f"shelfwire[{os.getpid()}]: "
        syslog.setFormatter(as_json or _Formatter())
        handlers.append(syslog)
    return partial(_start, handlers, settings.level)


def _start(handlers: list[logging.Handler], level: str) -> None:
    # Libraries stay at warning: their debug lines hold requests and rows.
    logging.basicConfig(level=logging.WARNING, handlers=handlers, force=True)
    logging.getLogger("shelfwire").setLevel(level.upper())
    logging.raiseExceptions = False  # a syslog that is down must not fill the console with tracebacks
