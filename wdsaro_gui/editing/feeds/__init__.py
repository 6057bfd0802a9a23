"""Setting feeds up: choosing them, and seeing what each gives."""
