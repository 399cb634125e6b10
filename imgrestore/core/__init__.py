"""What every layer needs: errors, threads, pixel types and method registries."""
