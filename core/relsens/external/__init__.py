"""Expensive models: external programs, workers and the store of evaluations."""
