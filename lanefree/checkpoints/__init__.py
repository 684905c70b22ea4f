"""Saving a run between two periods, so that it can go on to the same bits. docs/guides/cluster.md says how."""
