"""Child processes, signals and time limits."""

#: Seconds that a controller, the world or a node may stay silent, unless the user says otherwise.
TIMEOUT = 30.0
