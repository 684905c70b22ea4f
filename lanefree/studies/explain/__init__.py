"""Why a run was unsafe.

The `study` repeats the run to hear its `losses`. The `search` takes `faults` and lost messages away for as long as the
violation stays. What is left is put into `words` and a `picture`.
"""
