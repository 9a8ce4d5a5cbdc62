"""Vörös and Jankovičová (2002): Hölder exponents as inputs of a network for Dst."""
