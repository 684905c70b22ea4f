"""The last stage of a vehicle's pipeline, which keeps any controller safe. docs/shield.md has the proof."""
