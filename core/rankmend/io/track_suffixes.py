"""The endings of track files, apart from the readers so that a file dialog loads none of them."""

from rankmend.io import suffixes

HDF5 = (".h5", ".hdf5", ".slp")
SCENES = (".xy", ".out", ".bal", ".bz2", ".bin")
MARKERS = (".trc", ".c3d")
READ = (*suffixes.TABLES, *suffixes.ARRAYS, *HDF5, *SCENES, *MARKERS)
