"""File name endings by kind, apart from the readers so that a file dialog loads no decoder."""

_JPEG = (".jpg", ".jpeg")
_TIFF = (".tif", ".tiff")
_PNM = (".pgm", ".ppm", ".pnm")
_MPEG = (".mpg", ".mpeg", ".mts", ".m2ts", ".ts")

TABLES = (".csv", ".tsv", ".txt", ".dat", ".data", ".tab")
ARRAYS = (".npy", ".npz", ".mat")
WRITTEN_PICTURES = (".png", *_JPEG, *_TIFF, ".webp", ".bmp", *_PNM)
PICTURES = (*WRITTEN_PICTURES, ".jpe", ".jfif", ".pbm", ".heic", ".heif", ".avif", ".gif")
RAW = (".dng", ".cr2", ".cr3", ".nef", ".nrw", ".arw", ".raf", ".orf", ".rw2", ".pef", ".srw")
RADIANCE = (".exr", ".hdr", *_TIFF)
VIDEOS = (".mp4", ".avi", ".mov", ".mkv", ".m4v", ".webm", ".wmv", *_MPEG)
CLIPS = (*VIDEOS, ".gif", ".webp", *_TIFF)
WRITTEN_CLIPS = (".webm", ".gif", ".webp", ".mp4", ".avi", ".mkv")
