"""The networks' files, which `training/` makes, and the one module that runs them."""
