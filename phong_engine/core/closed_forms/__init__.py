"""Each source's whole light in one evaluation, for the shortcuts and for `probing`.

Where `sources` gives one random sample, a `ClosedForm` gives their mean without noise, but also without shadows. It
then aims probes at the source, and `visibility` finds the share of them that gets through.
"""
