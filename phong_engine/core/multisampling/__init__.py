"""What Fast quality does with a pixel that shows several surfaces.

`fragments` groups its samples, so that each surface is shaded once. Where every sample meets another surface, `crowds`
pools the samples of neighbours.
"""
