"""The problem to solve, which joins variables, parameters and a limit state."""
