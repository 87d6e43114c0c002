"""What makes Fast quality fast: the same integrator, asked less often.

Each module takes the place of one of its steps, or spares it samples. It opens with what it assumes, how it notices
that this fails, and what it falls back to. `batch` puts them in place, except those named in `Settings.without`.
"""
