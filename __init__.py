"""From a memristor on a source meter to a SPICE model that predicts it, with or without the hardware."""
