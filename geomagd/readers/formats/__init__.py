"""The providers' own formats, one module for each."""
