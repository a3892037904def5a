"""A lecturer's own course: `file` reads it, and `lessons` makes a page's class of each of its lessons."""

from relsens_dashboard.courses.file import load_course

__all__ = ["load_course"]
