"""Runs a server: its processes, listeners, connection limits, log and record of traffic."""
