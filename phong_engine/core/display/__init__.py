"""What is done to finished light.

`outlines` finds where ink goes. The display stage, in `develop`, normalises, applies gamma, and quantises
with `dither`.
"""
