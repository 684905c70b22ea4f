"""What runs inside a vehicle, and how it talks to the world."""
