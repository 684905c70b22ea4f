"""A world that serves its agents over ZeroMQ."""
