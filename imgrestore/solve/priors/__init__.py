"""Image priors: total variation, non-local patches and a learned denoiser."""
