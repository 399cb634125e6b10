"""The PSF: of a lone picture, of a burst's lens, and of each frame's own shake."""
