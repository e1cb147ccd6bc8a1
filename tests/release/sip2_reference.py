"""Writes docs/sip2-reference.md and .json, from the codec's own tables."""

from pathlib import Path
from typing import Any

import msgspec

from shelfwire.sip2 import flags
from shelfwire.sip2.fields import BY_ID, COMMON_EXTENSIONS, FIXED, Field
from shelfwire.sip2.layout import LAYOUTS

DOCS = Path(__file__).parents[2] / "docs"


def _field(field: Field) -> dict[str, Any]:
    facts = {
        "id": field.id,
        "name": field.name,
        "width": field.kind.width,
        "wire": field.kind.on_wire,
        "python": field.kind.in_python,
        "repeats": field.repeats,
        "values": {str(value): words for value, words in field.meanings.items()},
        "flags": flags.BY_FIELD[field.name].__struct_fields__ if field.name in flags.BY_FIELD else (),
    }
    return {key: fact for key, fact in facts.items() if fact}


def as_data() -> dict[str, Any]:
    return {
        "messages": [
            {
                "code": code,
                "name": layout.name,
                "class": layout.type.__name__,
                "sender": "device" if layout.is_request else "server",
                "fixed": [field.name for field in layout.fixed],
                "required": layout.required,
                "optional": [id for id in layout.tagged if id not in layout.required],
            }
            for code, layout in sorted(LAYOUTS.items())
        ],
        "fixed_fields": list(map(_field, FIXED.values())),
        "tagged_fields": list(map(_field, BY_ID.values())),
        "extension_fields": list(map(_field, COMMON_EXTENSIONS.values())),
    }


def _cell(fact: Any) -> str:
    if isinstance(fact, dict):
        return "; ".join(f"`{value}` {words}" for value, words in fact.items())
    return ", ".join(fact) if isinstance(fact, list | tuple) else "yes" if fact is True else str(fact)


def as_markdown() -> str:
    lines = [
        "# SIP2 messages and fields",
        "",
        "Generated from the codec's tables by `python tests/release/sip2_reference.py`. "
        "[The same as JSON](sip2-reference.json).",
        "",
        "A field's name is its attribute in Python and its key in JSON.",
    ]
    for section, rows in as_data().items():
        columns = list(dict.fromkeys(key for row in rows for key in row))
        lines += ["", f"## {section.replace('_', ' ').capitalize()}", ""]
        table = [
            columns,
            ["---"] * len(columns),
            *([_cell(row.get(key, "")) for key in columns] for row in rows),
        ]
        lines += [f"| {' | '.join(cells)} |" for cells in table]
    return "\n".join(lines) + "\n"


def files() -> dict[str, str]:
    as_json = msgspec.json.format(msgspec.json.encode(as_data()).decode(), indent=1)
    return {"sip2-reference.md": as_markdown(), "sip2-reference.json": as_json + "\n"}


if __name__ == "__main__":
    for name, text in files().items():
        (DOCS / name).write_text(text, "utf-8")
