"""Sizes beyond which a dynamic problem is refused, before memory or time runs out."""

DEGREES_OF_FREEDOM = 1_000
RESPONSES = 2_000
INPUTS = 50
STEPS = 50_001
FORMULAS = 10_000
"""In one argument."""
COVARIANCE_STEPS = 4_001
"""For a Karhunen–Loève expansion, which needs the whole covariance matrix."""
EXPANSIONS = 6
"""Different covariances in one problem."""

ARRAY = 20_000_000
"""Numbers in any one array: impulse responses, mode-shape derivatives, or terms kept for resampling."""
