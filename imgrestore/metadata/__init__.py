"""What a file says about its pixels, and how that follows a change of geometry."""
