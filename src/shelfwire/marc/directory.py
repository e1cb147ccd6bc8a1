"""Find the fields of an ISO 2709 record whose leader or directory does not add up.

Separators are more often right than numbers are, so they decide wherever they can.
"""

import re
from itertools import accumulate, pairwise

from shelfwire.errors import DecodeError

FIELD_END = b"\x1e"
_ENTRY = re.compile(rb"(...)([0-9 ]{3}[0-9])([0-9 ]{4}[0-9])", re.DOTALL)

_MOST_STEPS = 200_000
_MOST_STEPS_A_BYTE = 10

Fields = list[tuple[bytes, bytes]]


def recover(raw: bytes, repairs: list[str]) -> Fields:
    """Return each field's tag and content. `raw` runs from the leader to before the record terminator."""
    base = raw.find(FIELD_END, 24) + 1
    if not base:
        raise DecodeError("it has no directory")
    if raw[:5] != b"%05d" % (len(raw) + 1):
        repairs.append(f"the leader gives a wrong length; the record has {len(raw) + 1} bytes")
    if raw[12:17] != b"%05d" % base:
        repairs.append(f"the leader gives a wrong base address; the fields start at {base}")
    directory, data = raw[24 : base - 1], raw[base:]
    if data and not directory:
        raise DecodeError("it has no directory")
    if data and not data.endswith(FIELD_END):
        repairs.append("the last field has no terminator")
        data += FIELD_END
    fields = _by_offsets(directory, data, repairs)
    if fields is None:
        fields = _by_separators(directory, data.split(FIELD_END)[:-1])
        repairs.append(
            "the directory has wrong lengths or offsets; the fields were found by their terminators"
        )
    return fields


def _by_offsets(directory: bytes, data: bytes, repairs: list[str]) -> Fields | None:
    try:
        entries = [(tag, int(start), int(size)) for tag, size, start in _ENTRY.findall(directory)]
    except ValueError:
        return None
    covered = sum(size for _, _, size in entries)
    if len(entries) * 12 != len(directory) or covered > len(data):
        return None
    fields = [(tag, data[start : start + size]) for tag, start, size in entries]
    if not all(body.endswith(FIELD_END) for _, body in fields):
        return None
    if any(start and data[start - 1 : start] != FIELD_END for _, start, _ in entries):
        return None
    if covered < len(data):
        if len(entries) == data.count(FIELD_END):
            return None
        repairs.append(f"{len(data) - covered} bytes that the directory does not list were left out")
    return [(tag, body[:-1]) for tag, body in fields]


def _by_separators(directory: bytes, bodies: list[bytes]) -> Fields:
    if len(directory) == 12 * len(bodies):
        entries = [directory[at : at + 12] for at in range(0, len(directory), 12)]
        return list(zip([entry[:3] for entry in entries], _in_directory_order(entries, bodies), strict=True))
    # Some writers let a length or an offset grow by a digit when it does not fit.
    sizes = [len(body) + 1 for body in bodies]
    starts = list(accumulate(sizes, initial=0))
    for offsets_grow in (True, False):
        widths = [
            3 + max(4, len(str(size))) + (max(5, len(str(start))) if offsets_grow else 5)
            for size, start in zip(sizes, starts, strict=False)
        ]
        if sum(widths) == len(directory):
            places = accumulate(widths, initial=0)
            return [(directory[at : at + 3], body) for at, body in zip(places, bodies, strict=False)]
    listed = [(tag, int(size)) for tag, size, _ in _ENTRY.findall(directory) if size.isdigit()]
    extra = len(bodies) - len(listed)
    if listed and len(listed) * 12 == len(directory):
        if extra > 0 and len(listed) * extra**2 <= min(_MOST_STEPS, _MOST_STEPS_A_BYTE * starts[-1]):
            return _regrouped(listed, bodies)
        if extra < 0 and sum(size for _, size in listed) == starts[-1]:
            data = FIELD_END.join(bodies)
            places = accumulate([size for _, size in listed], initial=0)
            pairs = zip(listed, places, strict=False)
            return [(tag, data[at : at + size].removesuffix(FIELD_END)) for (tag, size), at in pairs]
    raise DecodeError(f"its directory lists {len(directory) // 12} fields, and it holds {len(bodies)}")


def _regrouped(listed: list[tuple[bytes, int]], bodies: list[bytes]) -> Fields:
    """Join fields that stray terminators have cut apart, so that the stated lengths fit best."""
    # A length may have been counted in bytes or in characters, so anything between the two fits.
    most = list(accumulate((len(body) + 1 for body in bodies), initial=0))
    least = list(accumulate((len(body.decode("ascii", "ignore")) + 1 for body in bodies), initial=0))
    extra = len(bodies) - len(listed)
    # For each count of fields, and of the pieces that they use: the least misfit, and where the last starts.
    best: list[dict[int, tuple[int, int]]] = [{0: (0, 0)}]
    for n, (_, size) in enumerate(listed, 1):
        best.append(
            {
                end: min(
                    (misfit + max(0, least[end] - least[at] - size, size - most[end] + most[at]), at)
                    for at, (misfit, _) in best[-1].items()
                    if at < end
                )
                for end in range(n, n + extra + 1)
            }
        )
    boundaries = [len(bodies)]
    for choices in reversed(best[1:]):
        boundaries.append(choices[boundaries[-1]][1])
    groups = [bodies[start:end] for start, end in pairwise(reversed(boundaries))]
    return [
        (tag, first + b"".join(piece[2:] if piece[2:3] == b"\x1f" else b" " + piece for piece in rest))
        for (tag, _), (first, *rest) in zip(listed, groups, strict=True)
    ]


def _in_directory_order(entries: list[bytes], bodies: list[bytes]) -> list[bytes]:
    """Order the fields by their offsets, which tell that even if wrong, unless they wrap or repeat."""
    starts = [entry[7:] for entry in entries]
    if sum(map(len, bodies)) + len(bodies) > 99_999 or len(set(starts)) < len(starts):
        return bodies
    rank = {start: n for n, start in enumerate(sorted(starts))}
    moved = [bodies[rank[start]] for start in starts]

    def misfit(order: list[bytes]) -> int:
        pairs = zip(entries, order, strict=True)
        return sum(abs(int(entry[3:7]) - len(body) - 1) for entry, body in pairs if entry[3:7].isdigit())

    return moved if misfit(moved) < misfit(bodies) else bodies
