"""Interlibrary loan: transactions, what they do to lending, and their outbox."""
