"""The page `surface`: rays and lines find the surface, and their crossings give the derivative."""

from relsens_dashboard.pages.surface.page import Surface as Surface
