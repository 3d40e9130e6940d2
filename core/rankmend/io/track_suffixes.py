"""The endings of track files, apart from the readers so that a file dialog loads none of them."""

from rankmend.io import suffixes

HDF5 = (".h5", ".hdf5", ".slp")
READ = (*suffixes.TABLES, *suffixes.ARRAYS, *HDF5, ".xy", ".trc", ".c3d", ".out", ".bal", ".bin")
