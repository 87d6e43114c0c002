"""Compiles Blender's node trees into the graphs of `core.nodes`, one small function per node type."""
