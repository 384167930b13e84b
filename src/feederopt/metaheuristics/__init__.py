"""Population methods for any function on a box. Nothing here knows of networks.

Each method draws an iteration's random numbers first and then applies its rules to them, so that a rule
can be read, and tested, apart from chance.
"""

ALGORITHMS = ("lmaeo", "aeo", "gbo", "hpo", "aro", "poa")
MEMORY_WEIGHTINGS = ("inverse", "printed")
