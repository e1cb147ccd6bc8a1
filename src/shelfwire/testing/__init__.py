"""Provides a real library server for other programs' tests. See docs/testing.md."""

from shelfwire.testing.faults import Faults
from shelfwire.testing.server import Server

__all__ = ["Faults", "Server"]
