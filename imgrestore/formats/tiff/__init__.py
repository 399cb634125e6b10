"""TIFF: a source and a sink."""
