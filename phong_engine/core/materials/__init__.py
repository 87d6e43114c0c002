"""From shaders to the equation's coefficients at surface points."""
