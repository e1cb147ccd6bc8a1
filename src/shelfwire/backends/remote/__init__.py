"""What the backends share that stand in front of another library system."""

from shelfwire.backends.remote.backend import RemoteBackend

__all__ = ["RemoteBackend"]
