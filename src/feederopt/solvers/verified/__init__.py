"""Search under a criterion that can look at a few thousand plans only, such as N-1."""
