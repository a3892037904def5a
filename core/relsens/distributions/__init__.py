"""The marginal distributions of the variables."""
