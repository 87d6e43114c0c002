"""The nodes that read images or make patterns.

Patterns use Blender's own hashes, so they match Cycles'. If `Viewing` asks for it, a texture leaves out what is finer
than a sample's footprint.
"""
