"""Search: the field map, the query languages, the index, works and holdings."""
