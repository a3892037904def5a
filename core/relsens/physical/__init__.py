"""Points of standard normal space as an engineer reads them: by variable, and in physical units."""
