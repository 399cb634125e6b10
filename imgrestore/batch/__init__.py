"""Inputs to jobs, jobs to an executor, outcomes to a summary."""
