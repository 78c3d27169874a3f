"""One module for each family of image files, each with `read` and most with `write`."""
