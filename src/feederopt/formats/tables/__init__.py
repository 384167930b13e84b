"""Networks as tables of buses and lines."""
