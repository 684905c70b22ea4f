"""The keys of a scenario, their defaults, and what is refused."""
