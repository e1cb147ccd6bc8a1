"""Writes records in the formats that every interface takes from `formats.FORMATS`."""
