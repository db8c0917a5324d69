"""Random numbers, linear algebra and sines."""
