"""Searches for the best radial configuration."""
