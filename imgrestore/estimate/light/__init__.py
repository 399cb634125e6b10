"""How each frame is lit and exposed, beside the reference."""
