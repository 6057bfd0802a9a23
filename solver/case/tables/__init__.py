"""How each table of a draft is checked, and resolved to one value per step."""
