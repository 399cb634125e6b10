"""A module or a folder for each format. Each is a source of frames, a sink for them, or both."""
