"""Pf given evidence, and over periods. Start reading at `run.py`."""
