"""What is done to finished light.

`outlines` finds where ink goes. The display stage, in `develop`, normalises, applies gamma, and quantises
with `dither`. `sprites` takes the place of both for small figures, with one of the `palettes` that are fitted to them.
"""
