"""Convert a file from one form to another. A large ISO 2709 file is shared out among the cores."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import BinaryIO, NamedTuple

from shelfwire._support import forks, streams
from shelfwire.errors import EncodeError
from shelfwire.marc import charset, iso2709
from shelfwire.marc.builder import Reading
from shelfwire.marc.reading import Problem, detect, readings, record_and_problems
from shelfwire.marc.record import Record


class _BatchResult(NamedTuple):
    """This says how many records a batch had, and what was wrong with them."""

    records: int
    problems: list[Problem]  # numbered within the batch


def _converted(
    batch: Iterable[Reading], encode: Callable[[Record], bytes], strict: bool
) -> tuple[bytes, _BatchResult]:
    parts, problems, number = [], [], 0
    for number, reading in enumerate(batch, 1):
        record, found = record_and_problems(reading, number, strict)
        problems += found
        try:
            if record is not None:
                parts.append(encode(record))
        except EncodeError as error:
            problems.append(Problem(number, reading.offset, str(error), True))
    return b"".join(parts), _BatchResult(number, problems)


def convert(
    source: streams.Source,
    encode: Callable[[Record], bytes],
    out: BinaryIO,
    *,
    encoding: str | None = None,
    strict: bool = False,
) -> Iterator[Problem]:
    """Write the records to `out`, which needs a file descriptor, while the caller iterates the problems."""
    with streams.opened(source) as raw:
        form, stream, encoding = detect(raw, charset.checked_name(encoding))

        def convert_block(offset: int, block: bytes | None) -> tuple[bytes, _BatchResult]:
            return _converted(iso2709.read_block(offset, block, encoding), encode, strict)

        if form == "iso2709":
            results = forks.write_in_parallel(convert_block, iso2709.blocks(stream), out)
        else:
            batches = ([reading] for reading in readings(form, stream, encoding))
            convert_batch = partial(_converted, encode=encode, strict=strict)
            results = forks.write_serially(convert_batch, zip(batches), out)
        before = 0
        for result in results:
            yield from (problem._replace(record=before + problem.record) for problem in result.problems)
            before += result.records
