"""What a ray meets, or whether it meets anything.

A `tracer` wraps Embree or Blender's own tree. `obstacles` keeps opaque triangles apart from those that may let a ray
through, as most shadow rays need only the first.
"""
