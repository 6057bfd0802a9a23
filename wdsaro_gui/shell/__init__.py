"""The frame of the window, the open document, and what serves every page."""
