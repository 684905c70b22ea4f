"""The flow-density diagram of a closed road.

The `study` runs the densities that the `search` picks. Each cell's rows make a `curve`, and the curves a `picture`.
"""
