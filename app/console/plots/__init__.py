"""What the Run page plots: the record as it grows, thinned for a screen."""
