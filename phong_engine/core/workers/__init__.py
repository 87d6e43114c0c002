"""Worker processes, which know nothing of pictures. Python's threads would take turns, and these use every core.

A `process` runs our own Python with the core alone, and `link` is its side of the pipe. Only short messages go through
that. Anything larger is a parcel: a pickle whose arrays lie in shared `memory`, where the receiver reads them in place.
A `pool` keeps its processes warm between frames.
"""
