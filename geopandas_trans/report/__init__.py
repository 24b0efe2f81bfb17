"""A fit as text, HTML and plots."""
