"""Images with their axes and calibration, and the files that hold them."""
