"""Frames and what was told in, a calibrated burst out: which estimate is made when."""
