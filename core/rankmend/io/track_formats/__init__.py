"""A reader for each program's track files. `rankmend.io.track_files` picks between them."""
