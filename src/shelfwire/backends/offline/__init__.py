"""Off-line loans and returns that wait in the store for their library system."""
