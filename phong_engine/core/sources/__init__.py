"""What gives light: lamps, the world and mesh lights. This is the physics, with no shortcut.

Each is a `Source`. Given a point and two random numbers, it answers with one lamp without a size, and the mean of many
is its light. `equation` is the Phong equation for such a lamp. Whether the light is blocked is left to `shading`.
"""
