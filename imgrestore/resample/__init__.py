"""Kernels, splines and adaptive methods, and the resizing and warping built on them."""
