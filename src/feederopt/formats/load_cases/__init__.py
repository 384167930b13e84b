"""Load cases as users give them: as a table of factors, or as another file of the network."""
