"""The page `points`: six point sets, and what their evenness buys."""

from relsens_dashboard.pages.points.page import Points as Points
