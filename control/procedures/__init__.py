"""Each method as a procedure over steps, and manual control."""
