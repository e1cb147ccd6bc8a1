"""Search the audit log's files."""

import re
from collections.abc import Callable, Iterator
from datetime import UTC, datetime, timedelta, tzinfo
from pathlib import Path
from typing import NamedTuple, Self

import msgspec

from shelfwire._support import daily_files, streams
from shelfwire.circulation import Reason
from shelfwire.errors import DecodeError

OUTCOMES = ("ok", *sorted({"not_eligible", "remembered", "queued", "refused", *map(str, Reason)}))

Entry = tuple[datetime, dict[str, str]]

_AGE = re.compile(r"(\d{1,5}) ?([mhdw])")
_UNITS = {"m": "minutes", "h": "hours", "d": "days", "w": "weeks"}
_LONGEST_LINE = 64 * 1024
_MOST_FAULTS = 20  # that are named, of one file

_decode = msgspec.json.Decoder(dict[str, str]).decode


class Search(NamedTuple):
    """Says which lines are wanted. What is empty fits every line."""

    card: str = ""
    account: str = ""
    since: datetime | None = None
    outcome: str = ""

    @classmethod
    def of(cls, card: str, account: str, since: str, outcome: str, zone: tzinfo | None) -> Self:
        """Return the search for what staff have typed, or raise ValueError. A bare time is in `zone`."""
        word = re.sub("[- ]", "_", outcome.strip().lower())
        word = "outcome_unknown" if word == "unknown" else word
        if word and word not in OUTCOMES:
            raise ValueError(f"{outcome:.40} is not an outcome; choose from {', '.join(OUTCOMES)}")
        return cls(card.strip().casefold(), account.strip().casefold(), _moment(since.strip(), zone), word)

    def fits(self, at: datetime, entry: dict[str, str]) -> bool:
        return (
            (not self.card or self.card == entry.get("card", "").strip().casefold())
            and (not self.account or self.account == entry.get("account", "").casefold())
            and (not self.outcome or self.outcome == entry.get("outcome"))
            and (not self.since or self.since <= at)
        )


def _moment(text: str, zone: tzinfo | None) -> datetime | None:
    try:
        if age := _AGE.fullmatch(text):
            return datetime.now(UTC) - timedelta(**{_UNITS[age[2]]: int(age[1])})
        if not text:
            return None
        moment = datetime.fromisoformat(text)
        return (moment if moment.tzinfo else moment.replace(tzinfo=zone)).astimezone(UTC)
    except (ValueError, OverflowError):
        raise ValueError(
            f"{text:.40} is not a day, a time or an age, such as 2027-01-04, 2027-01-04T09:30, 2h or 7d"
        ) from None


def files(folder: Path, wanted: Search) -> list[Path]:
    """Return the files that may hold such lines, oldest first. A site may have packed the old ones."""
    found = daily_files.by_day(folder, ".jsonl", ".jsonl.gz")
    return [path for day, path in found if not wanted.since or day >= wanted.since.date()]


def entries(folder: Path, wanted: Search, on_fault: Callable[[str], object]) -> Iterator[Entry]:
    """Yield each line that fits with its time, oldest first."""
    for path in files(folder, wanted):
        yield from entries_in(path, wanted, on_fault)


def entries_in(path: Path, wanted: Search, on_fault: Callable[[str], object]) -> Iterator[Entry]:
    """Yield one file's lines that fit. `on_fault` is told of what cannot be read."""
    faults = 0
    try:
        with streams.opened(path) as stream:
            for line in streams.lines(streams.as_utf8(stream)[0], _LONGEST_LINE):
                if not (data := line.data.removeprefix(b"\xef\xbb\xbf").strip(b" \t\0")):
                    continue
                try:
                    entry = _decode(data)
                    at = datetime.fromisoformat(entry["time"]).astimezone(UTC)
                except (ValueError, KeyError, OverflowError, msgspec.DecodeError):
                    if (faults := faults + 1) <= _MOST_FAULTS:
                        on_fault(f"{path.name}: line {line.number} is not a line of the audit log")
                    continue
                if wanted.fits(at, entry):
                    yield at, entry
    except (OSError, DecodeError) as error:
        on_fault(f"{path.name} cannot be read: {getattr(error, 'strerror', error)}")
    if faults > _MOST_FAULTS:
        on_fault(f"{path.name}: and {faults - _MOST_FAULTS:,} more such lines")
