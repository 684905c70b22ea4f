"""Studies of many runs.

A sweep (`sweeps`) runs a `grid` of keys and seeds. Its folder (`store`, `inputs`) lets it go on later (`resuming`), and
holds tables and pictures (`outputs`, `statistics`, `plots`, with words from `labels`). Its cells can be compared in
pairs of runs (`differences`, `intervals`). A margin (`margins`) searches along one key. Both hand `trials` to a `pool`,
and get a row of `figures` for each.

A study that picks further runs from earlier results goes in `rounds`, with a sweep's folder. `capacity` is one.
"""
