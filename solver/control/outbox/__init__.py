"""The files that the plant reads, and which journal may write them."""
