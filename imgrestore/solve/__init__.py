"""What the methods share: the problem, iterations, robust weights, tiling and priors."""
