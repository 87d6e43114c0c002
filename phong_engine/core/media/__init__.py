"""What fills the world and closed meshes, and how much of it lies along a ray. No lamp comes into this.

`shells` finds where a ray is inside each mesh, and `fields` reads the volumes' nodes at points. `march` cuts the ray
into steps, each of which is even. A `Way` sums those. `contents` puts it all together, for paths and for shadow rays.
"""
