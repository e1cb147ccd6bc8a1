"""The ISO 10161 port."""
