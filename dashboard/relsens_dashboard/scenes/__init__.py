"""The numbers that plots draw, reduced to what a browser needs. Nothing here knows how they will look."""
