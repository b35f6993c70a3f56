"""One reader of users' files: `reader.read_tables` gives named tables, whatever the format."""
