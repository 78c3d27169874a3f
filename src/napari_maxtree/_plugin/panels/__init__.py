"""One module for each panel, and `live.py`, which they are built on."""
