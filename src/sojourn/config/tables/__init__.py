"""The steps of reading a table of rates: its file, header, columns, layout and ends."""
