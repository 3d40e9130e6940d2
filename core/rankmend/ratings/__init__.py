"""Predict ordinal ratings by max-margin factorization (Yan et al., 2020, section 4)."""
