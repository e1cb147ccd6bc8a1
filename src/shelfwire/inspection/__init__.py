"""Detect, explain, mask and convert any message or record. The workbench and `shelfwire inspect` share it."""
