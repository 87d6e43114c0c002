"""Blender's shader nodes as the core's graphs.

`tree` follows links through groups, reroutes and zones. Each type of node has a reader in a `READERS` table, which
gives a value or a shader. What is constant is worked out at once.
"""
