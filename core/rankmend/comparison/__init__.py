"""Run several methods on one matrix, and measure each the same way."""
