"""Dependence between variables, and the map from standard normal space to them."""
