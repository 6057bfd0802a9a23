"""The window: it shows and edits, and holds no formula."""
