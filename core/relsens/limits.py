"""Sizes beyond which input is refused at once. All lie well above real use."""

FORMULA_CHARACTERS = 100_000
FORMULA_NESTING = 100
FORMULA_OPERATIONS = 50_000
"""After `expressions` are expanded."""

DIMENSIONS = 100_000
CORRELATED_DIMENSIONS = 2_000
CORRELATIONS = 5_000
PARAMETERS = 10_000
CUT_SETS = 256
"""A larger system is treated as one limit state."""

FILE_BYTES = 2_000_000
WORKBOOK_BYTES = 20_000_000
"""Of an xlsx file, once unpacked."""

TABLE_ROWS = 5_000
SAMPLES = 10**12
WORKERS = 1_024
