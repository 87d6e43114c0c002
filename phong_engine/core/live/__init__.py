"""A picture that follows a changing scene, as the viewport's does: a quick small one at once, then the final one.

A `refiner` makes them. It runs in a worker of its own, the `lead`, which has a pool of further workers for the final
picture. The caller holds a `refinement`, which only sends changes and takes what has arrived.
"""
