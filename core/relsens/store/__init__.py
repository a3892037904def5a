"""The store of model calls, and what tells one model from another."""
