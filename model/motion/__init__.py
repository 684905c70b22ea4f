"""The vehicles' true states: how they move, what they were, and who is near whom."""
