"""Serves every interface that runs over HTTP."""
