"""The protocols that connect library systems, from one model of a library."""

__version__ = "0.1.0"
