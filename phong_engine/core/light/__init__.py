"""The equation, the sources of light, and their shadows."""
