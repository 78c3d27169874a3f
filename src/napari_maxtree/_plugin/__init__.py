"""All that needs napari: reader, writer, samples, the layer cache and the panels."""
