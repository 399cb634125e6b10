"""Video: a source."""
