"""The jobs (`picture`, `zoom`, `burst`, `sequence`), each of which reads from top to bottom, and their shared steps."""
