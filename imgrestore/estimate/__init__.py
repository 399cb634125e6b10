"""What the user did not tell: motion, exposure, noise, blur, and which frames and pixels to trust."""
