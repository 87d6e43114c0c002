"""A whole frame: its preparation, bands and anti-aliasing."""
