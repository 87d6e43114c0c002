"""Setting a scene up for a batch.

`subject` finds what is to be pictured and how much room it takes over its `playlist`. The `camera` and the `lights` are
placed round that. A `rehearsal` tells whether a model's own will do.

The playlist is made of the file's `clips` and of those that `borrowing` brings from others, through `retargeting`.
`motion` holds a figure in place, and finds the frame that a loop repeats.
"""
