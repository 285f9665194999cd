"""Plans that measure and analyse many devices, unattended."""
