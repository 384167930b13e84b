"""What exists, what is wanted and what was found. Nothing here computes a power flow."""
