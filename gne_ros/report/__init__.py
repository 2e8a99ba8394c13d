"""From run records to figures and a page."""
