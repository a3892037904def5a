"""What is asked: distributions, dependence, limit states and the problem file."""
