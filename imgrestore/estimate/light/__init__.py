"""Estimators of each frame's exposure and lighting, relative to the reference."""
