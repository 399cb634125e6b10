"""Compiled inner loops: arrays in, arrays out, with the GIL released."""
