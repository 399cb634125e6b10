"""Measure what the user did not tell: a folder for each quantity."""
