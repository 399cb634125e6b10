"""The simulator: small steps that compose, from the lens to the last time that a file was saved.

`degrade` and all training use it.
"""
