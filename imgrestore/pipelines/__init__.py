"""One job a module. Each reads from top to bottom: estimate, solve, check."""
