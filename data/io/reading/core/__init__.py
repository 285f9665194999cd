"""What every stage of the reader shares: tables, cells, headings, units, options and messages."""
