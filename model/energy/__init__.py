"""The papers' potentials, users' replacements for them, and the energy H."""
