"""The networks, behind the one interface in `interface.py`."""
