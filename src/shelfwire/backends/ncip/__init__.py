"""A library system that is reached by NCIP."""

from shelfwire.backends.ncip.backend import NcipBackend

__all__ = ["NcipBackend"]
