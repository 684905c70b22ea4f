"""The step of a run, which every engine shares, and the engine that needs nothing more."""
