"""A whole frame: its preparation, bands, anti-aliasing, film and passes."""
