"""pandapower nets, read as plain data. Neither pandapower nor anything that a file names is imported."""
