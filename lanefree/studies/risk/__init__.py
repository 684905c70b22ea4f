"""The chance of a rare crash, by importance sampling. docs/reference/studies.md gives the method.

The `search` forces outages that it draws from a `proposal`, and a `probe` weighs each run. The `study` turns the
weights into an `estimate` and a `picture`.
"""
