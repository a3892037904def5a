"""The kinds of limit state: formulas, Python functions and systems of failure modes."""
