"""What the analyses share: the noise model, its likelihood and its integrals."""
