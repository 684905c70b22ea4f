"""The ways to run a scenario: in one process, on Ray, or for agents that someone else starts."""

#: Seconds that a controller, the world or a node may stay silent, unless the user says otherwise.
TIMEOUT = 30.0
