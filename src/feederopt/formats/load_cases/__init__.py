"""Load cases as users give them: a table of factors, another file of the network, or the file's own."""
