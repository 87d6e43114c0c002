"""A whole frame, which drives all the other folders.

A `Job` runs `rounds` of bands. Fast quality has one round, in `band` and `shots`; Reference quality has one for every
few samples, in `accumulation`. The `schedule` says who takes which step of a band, each worker takes its steps at a
`bench`, and a `crew` carries the orders there. The `darkroom` turns films into tiles.
`bake` and `explanation` shade single points.
"""
