"""The SIP2 door."""
