"""Pictures, the replay page and exports."""
