"""Expensive models: external programs, and the workers that call them."""
