"""Loading trained models and running them."""
