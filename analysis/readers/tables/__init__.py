"""Open a file of any format as a table of headings and cells, whatever they mean."""
