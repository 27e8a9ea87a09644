"""One class for each typed step, and the actions that they share."""
