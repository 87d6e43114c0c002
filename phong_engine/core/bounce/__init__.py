"""The light that matte surfaces pass on, as a smooth part of Ia. It is held in sparse probes.

The probes stand on a `lattice` that is fixed in the world, so they do not swim. `placement` chooses those that the
picture needs. Each is measured by `gathering` light along paths, which `targets` steer towards sunlit patches and
windows, and keeps it as `irradiance` from all sides. `smoothing` takes out their noise, `gradients` carry their light
down to the surfaces, and the `field` interpolates those that are in `sight`. `solving` takes these steps in turn, and
`measurements` last from frame to frame. `want` tells when a frame would gain by all this.
"""
