"""The true state, what is sensed of it, the faults, the safety monitor, and the ZeroMQ server."""
