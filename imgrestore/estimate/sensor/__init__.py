"""Estimators of what is fixed on the sensor while the scene moves: defects, overlays, vignetting and dust."""
