"""Helpers that know nothing about libraries."""
