"""How the store keeps a record: UTF-8 text with no directory, so with no limit on size.

The leader comes first. Each field follows as 0x1E, its tag and its body. Equal records give equal bytes.
Stores hold this form, so it must stay readable.
"""

from shelfwire.marc.record import Record, normalized_leader


def pack(record: Record) -> bytes:
    return "\x1e".join([normalized_leader(record.leader), *map(str.__add__, *record._parts())]).encode()


def unpack(data: bytes) -> Record:
    leader, *fields = data.decode().split("\x1e")
    return Record._of(leader, [field[:3] for field in fields], [field[3:] for field in fields])
