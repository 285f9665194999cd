"""The bundled models, one file each. The registry takes the `DEFINITION` of every module here."""
