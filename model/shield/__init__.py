"""What the shield's argument needs both in a vehicle and in the world. docs/shield.md has the proof."""
