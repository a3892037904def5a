"""The relsens dashboard."""
