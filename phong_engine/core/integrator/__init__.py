"""From the hits of camera rays to light on a film, following mirrors and glass."""
