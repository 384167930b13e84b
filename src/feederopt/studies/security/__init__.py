"""N-1 as a limit and as an objective: what stays off after the outage of each line and transformer."""
