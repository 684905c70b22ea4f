"""Which vehicles a scenario has, and where they start."""
