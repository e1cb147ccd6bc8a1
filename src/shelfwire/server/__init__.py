"""The server: each protocol's listener, the pipeline that they share, and what runs them."""
