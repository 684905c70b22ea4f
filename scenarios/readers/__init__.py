"""People's files, as they save them."""
