"""What the `edges` shortcut does with a pixel that shows several surfaces.

Each surface is shaded once. Where a pixel's samples are too few to tell how much each covers, `slivers` asks for more;
where there are too many surfaces for that, `crowds` pools the samples of neighbours.
"""
