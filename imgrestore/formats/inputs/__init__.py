"""From what the user names to files, bursts, sensor frames and PSFs."""
