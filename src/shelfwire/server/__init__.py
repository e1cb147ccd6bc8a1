"""The doors: each protocol's listener, in one process."""
