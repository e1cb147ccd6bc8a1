"""The commands. Nothing is imported here, so that the filters start quickly."""
