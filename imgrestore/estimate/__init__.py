"""Estimators of what the user has not given: motion, light, noise, blur, and the sensor's fixed pattern."""
