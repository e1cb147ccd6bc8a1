"""Serves the ISO 10161 port."""
