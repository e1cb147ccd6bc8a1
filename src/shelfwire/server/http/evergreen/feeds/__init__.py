"""The formats that records are served in. Every interface takes them from `formats.FORMATS`."""
