"""The public functions. Their options are named as the command's flags. They never print or change their arguments."""
