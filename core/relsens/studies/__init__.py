"""Many runs at once: sweeps, convergence, calibration, optimisation and the papers' tables."""
