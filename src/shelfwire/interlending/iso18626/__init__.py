"""Turns events into ISO 18626 messages, and back."""
