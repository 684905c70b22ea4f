"""The stage that chooses a command."""
