"""A design as people read it: a table, pictures and a web page."""
