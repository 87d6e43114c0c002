"""The display stage: normalise, gamma, quantise, dither."""
