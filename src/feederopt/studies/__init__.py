"""Many optimisations that answer one question."""
