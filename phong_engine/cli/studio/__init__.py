"""Setting a scene up for a batch.

`subject` finds what is to be pictured and how much room it takes over its `clips`. The `camera` and the `lights` are
placed round that.
"""
