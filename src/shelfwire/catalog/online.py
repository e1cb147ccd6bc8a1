"""Says whether a record's title can be read online."""

from shelfwire.marc.spec_reader import SpecValues

# What `is_online` reads. The name cannot clash with a field's.
SPECS = {"links to itself": "856|*0|u"}


def is_online(by_spec: SpecValues) -> bool:
    return bool(by_spec["links to itself"])
