"""A model as files for other programs. Each module of `formats` is one exporter."""
