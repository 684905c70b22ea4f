"""What the world and the agents say to each other, and the rules of an exchange. No sockets."""
