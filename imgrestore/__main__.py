"""`python -m imgrestore`."""

from .cli import main

main()
