"""What the user describes: the table schema, the editable draft, the checked Case."""
