"""How strong the noise is, how it grows with light, and how it is correlated."""
