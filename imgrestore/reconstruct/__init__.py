"""Methods that invert the camera model, and the pipeline that feeds them."""
