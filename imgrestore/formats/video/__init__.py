"""Video, through PyAV: a source of timed frames, and a sink for them."""
