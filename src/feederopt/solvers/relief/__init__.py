"""Estimates of which exchanges ease the limits, both with one more power at a node and without it."""
