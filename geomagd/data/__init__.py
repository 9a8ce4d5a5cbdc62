"""The storm that ships with the package."""
