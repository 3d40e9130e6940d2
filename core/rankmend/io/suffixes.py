"""File name endings by kind, apart from the readers so that a file dialog loads no decoder."""

TABLES = (".csv", ".tsv", ".txt", ".dat", ".data", ".tab")
ARRAYS = (".npy", ".npz", ".mat")
PICTURES = (
    ".png", ".jpg", ".jpeg", ".jpe", ".jfif", ".tif", ".tiff", ".webp", ".bmp", ".pgm", ".ppm",
    ".pbm", ".pnm", ".heic", ".heif", ".gif",
)  # fmt: skip
WRITTEN_PICTURES = (
    ".png",
    ".jpg",
    ".jpeg",
    ".tif",
    ".tiff",
    ".webp",
    ".bmp",
    ".pgm",
    ".ppm",
    ".pnm",
)
RAW = (".dng", ".cr2", ".cr3", ".nef", ".nrw", ".arw", ".raf", ".orf", ".rw2", ".pef", ".srw")
RADIANCE = (".exr", ".hdr", ".tif", ".tiff")
VIDEOS = (".mp4", ".avi", ".mov", ".mkv", ".m4v", ".webm", ".mpg", ".mpeg", ".wmv", ".mts")
CLIPS = (*VIDEOS, ".gif", ".tif", ".tiff")
