"""Scenarios: their schema, their files, and the start and fleet that they describe."""
