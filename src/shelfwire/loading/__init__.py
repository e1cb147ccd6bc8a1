"""Import MARC records and tables into the store."""
