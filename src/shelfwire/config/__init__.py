"""Settings: what they are, and the layers that they come from."""

from shelfwire.config.layers import load
from shelfwire.config.masking import masked
from shelfwire.config.settings import Settings

__all__ = ["Settings", "load", "masked"]
