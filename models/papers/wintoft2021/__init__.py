"""Wintoft and Wik (2021): recurrent networks for Dst."""
