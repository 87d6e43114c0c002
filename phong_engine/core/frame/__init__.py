"""A whole frame, which drives all the other folders.

A `job` is a `runner` of `rounds` of bands. Fast quality has one round, in `band` and `shots`; Reference quality has one
for every few samples, in `accumulation`. The `schedule` says who takes which step of a band, each worker takes its
steps at a `bench`, and a `crew` carries the orders there. The `darkroom` turns films into tiles.
"""
