"""The bundled export formats. Each module holds one, as `EXPORTER`."""
