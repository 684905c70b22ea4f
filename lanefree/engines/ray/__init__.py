"""Ray: finding or starting a cluster, and a run's actors on it."""
