"""Records of our own for the MARC tests, and the real ones in ../shared."""

import io
from itertools import accumulate

from hypothesis import strategies as st
from support import shared

from shelfwire import marc
from shelfwire.marc import Field, Record


def field(tag, indicators, text):
    return Field(tag, indicators, [(part[0], part[1:]) for part in text.split("$")[1:]])


def novel():
    return Record(
        [
            Field("001", data="n1"),
            Field("008", data="270104s1995    nyu           000 1 eng d"),
            field("020", "  ", "$a0-13-699900-X (pbk.)"),
            field("100", "1 ", "$aDvořák, Anna,$d1901-1988,$eauthor."),
            field("245", "14", '$6880-01$aThe "café" & <bar> :$ba novel /$cAnna Dvořák.'),
            field("264", " 4", "$c©1994"),
            field("264", " 1", "$aNew York :$bSmall & Sons,$c[1995]"),
            field("650", " 0", "$aCoffee$zBohemia$vFiction."),
            field("650", " 7", "$aBars.$2fast"),
            field("880", "10", "$6245-01$aКафе"),
        ]
    )


def written(records, form):
    marc.write(records, file := io.BytesIO(), form)
    return file.getvalue()


def read(data, **options):
    problems = []
    return list(marc.read(data, on_problem=problems.append, **options)), problems


def binary(*fields, flag=b"a", sizes=None):
    """ISO 2709 from (tag, bytes), made without the product's writer."""
    sizes = sizes or [len(body) + 1 for _, body in fields]
    entries = zip(fields, sizes, accumulate(sizes, initial=0), strict=False)
    directory = b"".join(b"%s%04d%05d" % (tag, size, start) for (tag, _), size, start in entries)
    base = 25 + len(directory)
    data = b"".join(body + b"\x1e" for _, body in fields)
    return b"%05dnam %s22%05d   4500%s\x1e%s\x1d" % (
        (base + sum(sizes) + 1) % 100_000,
        flag,
        base,
        directory,
        data,
    )


def catalogue_files():
    return sorted(shared("marc/catalog").glob("*.mrc.gz"))


_ASCII = st.characters(min_codepoint=0x20, max_codepoint=0x7E)
_TEXT = st.lists(
    st.characters(codec="utf-8", exclude_characters=[*map(chr, range(0x20)), "\ufffe", "\uffff"])
    | st.sampled_from(
        ['"', "\\", "\\u001f", "$", "{acute}", "&#x41;", "<", "]]>", " ", "\t", "\r", "\n", "</record>"]
    ),
    max_size=6,
).map("".join)
_CONTROL = st.builds(lambda tag, data: Field(tag, data=data), st.sampled_from(["001", "008", "FMT"]), _TEXT)
_DATA = st.builds(
    Field,
    st.sampled_from(["245", "020", "999"]),
    st.text(_ASCII, min_size=2, max_size=2),
    st.lists(st.tuples(_ASCII, _TEXT), max_size=3),
)
records = st.builds(
    lambda first, rest: Record(first + rest),
    st.lists(_CONTROL, max_size=2),
    st.lists(_DATA | _CONTROL, max_size=4),
)
