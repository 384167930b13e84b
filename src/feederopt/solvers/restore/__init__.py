"""The best restoration of an outage under a cap on its operations, compiled. `capped.py` is the way in."""
