"""What a run leaves: its folder, its tables and its summary."""
