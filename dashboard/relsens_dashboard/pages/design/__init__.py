"""What the derivatives are for: the cheapest design that is safe enough."""

from relsens_dashboard.pages.design.page import Design as Design
