"""The parts of Explain This Pixel's overlay.

`table` words the products and `diagram` places the vectors, both without Blender. `ui/overlay.py` draws them on a
`canvas`.
"""
