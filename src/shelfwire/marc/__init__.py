"""MARC records in every common form. See docs/marc.md."""

from shelfwire.marc.field import Field, Subfield
from shelfwire.marc.reading import Problem, read
from shelfwire.marc.record import Record
from shelfwire.marc.writing import write

__all__ = ["Field", "Problem", "Record", "Subfield", "read", "write"]
