"""A vehicle's side: the control laws, tracking, look-ahead, the ZeroMQ client and the Ray actor."""
