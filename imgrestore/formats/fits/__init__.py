"""FITS: a source and a sink."""
