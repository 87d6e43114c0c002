"""Where light and passes are gathered.

A `Film` has a slot for each sample of a batch. The integrator adds terms to slots, and the film puts each in the
passes that it belongs to. The other modules make the passes that are not light, or that come from several sums.
"""
