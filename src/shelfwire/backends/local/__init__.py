"""The lending rules, over shelfwire's own store."""

from shelfwire.backends.local.backend import LocalBackend

__all__ = ["LocalBackend"]
