"""The first page: what Pf and its derivative mean, and where to go from there."""

from relsens_dashboard.pages.start.page import Start as Start
