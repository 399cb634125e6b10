"""Parts that the reconstruction methods share: the inverse problem, solvers, robust weights, tiling and priors."""
