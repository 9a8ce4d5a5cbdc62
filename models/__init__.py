"""Model definitions, their training and export, and the trained files."""
