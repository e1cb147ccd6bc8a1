"""A library system that is reached by SIP2."""

from shelfwire.backends.sip2.backend import Sip2Backend

__all__ = ["Sip2Backend"]
