"""Opening model files.

`models` chooses a reader. Blender's importers do most of the work; the other modules read what those miss or get wrong.
"""
