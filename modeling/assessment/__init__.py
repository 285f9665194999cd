"""Whether runs show a memristor, and how good a one."""
