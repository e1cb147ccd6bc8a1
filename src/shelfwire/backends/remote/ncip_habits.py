"""The part of a profile that says how a system speaks NCIP. The built-in ones are in ncip_habits.toml."""

from typing import Literal

from msgspec import Struct


class NcipHabits(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Holds the keys of a profile that start with `ncip_`."""

    ncip_version: Literal[1, 2] = 2
    ncip_namespace: bool = True
    ncip_content_type: str = "application/xml; charset=utf-8"
