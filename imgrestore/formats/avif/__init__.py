"""AVIF: a source and a sink."""
