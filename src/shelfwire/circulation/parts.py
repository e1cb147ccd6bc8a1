"""Compares the parts of a set, which branches write as `v.2`, `v. 2` or `V.2`."""


def part_key(part: str) -> str:
    """Return a part without its blanks and its ASCII capitals, as the store's queries compare it."""
    return part.replace(" ", "").encode().lower().decode()


def is_wanted_part(wanted: str, part: str) -> bool:
    """Say whether a copy of `part` will do for someone who wants this part, or any if `wanted` is empty."""
    return not wanted or part_key(wanted) == part_key(part)


def with_part(title: str, part: str) -> str:
    """Return a title as it is shown for one of its volumes."""
    return f"{title}, {part}" if part else title
