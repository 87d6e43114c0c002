"""What every other folder uses.

n vectors or colours are one array of shape (3, n), and `arrays` has the few operations that all the rest is written in.
`sampling` has fixed patterns, `sobol` the integrator's random numbers, and `distribution` turns those into choices.
"""
