"""Reads and writes ISO 18626: three messages and their confirmations, in XML."""
