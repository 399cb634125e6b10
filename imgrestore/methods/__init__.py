"""The registry, and one method a file. Each takes a `Problem` and returns its scene."""
