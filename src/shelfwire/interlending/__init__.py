"""Keeps interlibrary loan transactions, tells the library system of them, and sends their messages."""
