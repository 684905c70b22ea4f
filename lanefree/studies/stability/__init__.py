"""String stability: whether a swing in the leader's speed grows on its way back along the line.

`gains` measures one run at one frequency, and `response` judges a set of them. `search` chooses the runs, `study` is
the function and its folder, and `picture` is the Bode plot. docs/reference/studies.md has the method.
"""
