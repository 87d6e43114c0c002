"""What a caller describes: meshes, materials, lights, camera, world and settings.

It is plain data that knows nothing of Blender. A coefficient is a constant or a `graph.Node`. A `camera.View` maps
between the scene and pixels, and `motion` gives the scene at one moment of its shutter.
"""
