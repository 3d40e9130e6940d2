"""Factorization methods behind one interface: see `factorize`."""
