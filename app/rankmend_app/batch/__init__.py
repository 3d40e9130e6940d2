"""Apply one tab's settings to many inputs."""
