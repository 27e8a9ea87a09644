"""What the record of a monotonic test needs beyond a cyclic one's."""
