"""Frames that differ on purpose: which kind they are, how their exposures relate, and where they lie."""
