"""One pixel taken apart into `rows`, each a product of named factors.

`point` has the integrator shade the pixel's centre, and watches what it works with. `surface`, `sources` and `tones`
write their rows from that. `pixel` adds them up, and gives what is left of the picture's value a row of its own.
"""
