"""Scores, bake-offs, published experiments and reports."""
