"""Batches of files: inputs are grouped into jobs, an executor runs them, and their outcomes are summarised."""
