"""Repair a photo: masked pixels are gaps, and specks that nobody marked are outliers."""
