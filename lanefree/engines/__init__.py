"""The ways to run a scenario: in one process, on Ray, or for agents that someone else starts."""
