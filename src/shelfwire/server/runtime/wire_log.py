"""Write each SIP2, NCIP and REST exchange to the day's file, with the library system's side of it.

`sip2/logs.py` reads these lines, and docs/wire-log.md describes them.
"""

import logging
import re
import threading
from collections.abc import Callable, Iterator
from datetime import date, datetime
from functools import lru_cache
from typing import Any
from urllib.parse import quote

from shelfwire._support.daily_files import DailyFiles
from shelfwire.circulation.messages import PLAIN_WORDS
from shelfwire.config import Settings
from shelfwire.config.lending import time_zone
from shelfwire.config.messages import Wording
from shelfwire.errors import DecodeError
from shelfwire.inspection.wire_text import WORD, WireText
from shelfwire.server.runtime.traffic import Exchange

log = logging.getLogger(__name__)

_PROTOCOLS = ("sip2", "ncip", "rest")


class WireLog:
    """Follows the settings as they are at each exchange, so that a reload turns it on or off."""

    def __init__(self, settings: Callable[[], Settings]) -> None:
        self._settings, self._lock = settings, threading.Lock()
        self._opened: tuple[Settings, DailyFiles] | None = None
        self._plain_words = PLAIN_WORDS

    @property
    def is_failing(self) -> bool:
        return self._settings().log.wire and self._files(self._settings()).is_failing

    def _files(self, settings: Settings) -> DailyFiles:
        with self._lock:
            if not self._opened or self._opened[0] is not settings:
                self.close()
                site_words = WORD.findall(" ".join(Wording(settings.messages).all_texts()).lower())
                self._plain_words = PLAIN_WORDS.union(site_words)
                folder = settings.folder / (settings.log.wire_folder or "wire")
                self._opened = (settings, DailyFiles("wire log", folder, ".log", settings.log.wire_days))
            return self._opened[1]

    def add(self, exchange: Exchange) -> None:
        """Append an exchange's lines. A failure is logged, and stops no request."""
        settings = self._settings()
        if not settings.log.wire:
            return
        try:
            files = self._files(settings)
            if lines := "".join(_Lines(settings, exchange, self._plain_words)):
                files.append(_today(settings), lines.encode(errors="replace"))
        except Exception:
            log.exception("an exchange was left out of the wire log")

    def prune(self) -> None:
        """Delete the files that are too old, even if the log has been turned off."""
        settings = self._settings()
        self._files(settings).delete_old(_today(settings))

    def close(self) -> None:
        if self._opened:
            self._opened[1].close()


def _today(settings: Settings) -> date:
    return datetime.now(time_zone(settings.lending.timezone)).date()


@lru_cache(maxsize=1024)
def _word(text: str) -> str:
    """Return a name as one word, which nothing in it can pass for another part of the line."""
    return quote(text, safe="", errors="replace")[:100] or "-"


class _Lines:
    """Yields an exchange's lines: the request, those of each call to a library system, and the reply."""

    def __init__(self, settings: Settings, exchange: Exchange, plain_words: frozenset[str]) -> None:
        self._exchange, self._zone = exchange, time_zone(settings.lending.timezone)
        address = re.sub(r"[^\w.:]", "_", exchange.client)[:60] or "-"
        self._who = f"{_word(exchange.account)}@{address}"
        # What a stranger sends may be a password, in the wrong place.
        is_a_stranger = not (exchange.account or exchange.backend)
        self._text = WireText(hides_people=settings.log.wire_masked or is_a_stranger, plain_words=plain_words)

    def __iter__(self) -> Iterator[str]:
        return self._of(self._exchange)

    def _of(self, exchange: Exchange) -> Iterator[str]:
        is_logged = exchange.protocol in _PROTOCOLS
        backend = f" backend={_word(exchange.backend)}" if exchange.backend else ""
        asked, answered = ("SENT", "RECEIVED") if backend else ("INPUT", "OUTPUT")
        if is_logged:
            yield self._line(exchange, exchange.at - exchange.seconds, backend, asked, exchange.request)
        for call in exchange.calls:
            yield from self._of(call)
        if is_logged:
            outcome = f"{backend} outcome={_word(exchange.outcome.replace(' ', '_'))}"
            yield self._line(exchange, exchange.at, outcome, answered, exchange.reply)

    def _line(self, exchange: Exchange, at: float, facts: str, direction: str, data: Any) -> str:
        stamp = datetime.fromtimestamp(at).astimezone(self._zone).isoformat(timespec="microseconds")
        try:
            if not data:
                body = "NOTE: too large to keep" if exchange.is_too_large else "NOTE: nothing"
            elif exchange.protocol == "sip2":
                text = self._text.sip2(data, exchange.dialect, is_request=direction in ("INPUT", "SENT"))
                body, delimiter = f"MSG: '{text}'", exchange.dialect.delimiter
                facts += f" delimiter={quote(delimiter, safe='^')}" * (delimiter != "|")
            else:
                body = f"XML: {self._text.ncip(data)}"
        except DecodeError as error:
            body = f"NOTE: left out, since it cannot be read: {error}"
        return f"{stamp} {exchange.protocol} {self._who}{facts} {direction} {body}\n"
