"""The camera model: every frame is the scene moved, blurred, averaged over sensor pixels, plus noise."""
