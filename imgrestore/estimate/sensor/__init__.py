"""What stays put on the sensor while the scene moves."""
