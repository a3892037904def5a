"""Where failure is most likely: design points, and densities to sample around them."""
