"""Child processes, signals and time limits."""

#: A controller, the world or a node may stay silent for so many seconds, unless the user says otherwise.
TIMEOUT = 30.0
