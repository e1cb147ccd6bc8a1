"""Turns events into ISO 10161 messages, and back."""
