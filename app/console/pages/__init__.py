"""The console's pages, and the parts that they share."""
