"""Instruments beside the source meter, which set an outside quantity such as temperature."""
