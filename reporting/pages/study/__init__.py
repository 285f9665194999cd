"""A study as a page. A campaign's page shares its findings and its checklist."""
