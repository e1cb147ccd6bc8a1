"""Reads and writes ISO 10161: twenty messages, in BER."""
