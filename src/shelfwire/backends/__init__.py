"""The library systems that the protocols stand in front of. `router.py` opens and chooses them."""
