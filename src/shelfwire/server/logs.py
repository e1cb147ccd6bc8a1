"""Where the server's log goes. Nothing that a device sends is ever put in it."""

import logging
import traceback
from logging.handlers import SysLogHandler
from typing import Any

from shelfwire.addresses import parse_address
from shelfwire.config.settings import Log
from shelfwire.errors import ConfigError


class _Formatter(logging.Formatter):
    def formatException(self, ei: Any) -> str:
        """The place and type of a fault, without its message, which could quote a patron's data."""
        return "".join(traceback.format_tb(ei[2])) + str(ei[0].__name__)


def start(settings: Log) -> None:
    console = logging.StreamHandler()
    console.setFormatter(_Formatter("%(asctime)s %(levelname)s %(message)s", "%Y-%m-%d %H:%M:%S"))
    handlers: list[logging.Handler] = [console]
    if settings.syslog:
        is_path = settings.syslog.startswith("/")
        address = settings.syslog if is_path else parse_address(settings.syslog, 514)
        try:
            syslog = SysLogHandler(address, SysLogHandler.facility_names[settings.facility.lower()])
        except OSError as error:
            raise ConfigError(f"log.syslog: cannot reach {settings.syslog}: {error.strerror}") from None
        syslog.setFormatter(_Formatter("shelfwire[%(process)d]: %(message)s"))
        handlers.append(syslog)
    # Libraries stay at warning: their debug lines hold requests and rows.
    logging.basicConfig(level=logging.WARNING, handlers=handlers, force=True)
    logging.getLogger("shelfwire").setLevel(settings.level.upper())
    logging.raiseExceptions = False  # a syslog that is down must not fill the console with tracebacks
