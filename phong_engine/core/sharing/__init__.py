"""How neighbouring pixels share rays. It knows no lighting.

The pixels of a tile trace different points of one lattice, and `smoothing` along the surface gives each the whole of
it. `tiles` moves pixels to smaller tiles where that would smear detail. A sheet is one surface in each pixel of a band.
"""
