"""Many runs at once: convergence, calibration, optimisation and the papers' tables."""
