"""Between the values that a format stores and those that are worked on."""
