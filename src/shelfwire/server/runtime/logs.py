"""Sets up the server's log. Nothing that a device sends is ever put in it."""

import json
import logging
import os
import traceback
from datetime import UTC, datetime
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


def start(settings: Log) -> None:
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
    # Libraries stay at warning: their debug lines hold requests and rows.
    logging.basicConfig(level=logging.WARNING, handlers=handlers, force=True)
    logging.getLogger("shelfwire").setLevel(settings.level.upper())
    logging.raiseExceptions = False  # a syslog that is down must not fill the console with tracebacks
