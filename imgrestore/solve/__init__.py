"""What the methods share: the problem, descent, robust weights, tiling and priors."""
