"""Estimators of motion: the registration of frames on the reference, optical flow, interlacing and line jitter."""
