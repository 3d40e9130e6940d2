"""What every layer may use: the log, bundled files, colours, pyramids and the kernel cache."""
