"""A whole frame, which drives all the other folders.

A `Job` runs `rounds` of bands on threads. Fast quality has one round, in `band` and `shots`; Reference quality has one
for every few samples, in `accumulation`. The `darkroom` turns their films into tiles.
`bake` and `explanation` shade single points.
"""
