"""What counts as a violation, also between steps."""
