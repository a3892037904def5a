"""The limit state in standard normal space, as the methods see it."""
