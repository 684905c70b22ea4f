"""What agents are told at the start, and the socket that serves them."""
