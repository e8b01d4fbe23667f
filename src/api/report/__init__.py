"""Self-contained HTML pages, and the views for notebooks."""
