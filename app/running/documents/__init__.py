"""Reports and exports as documents: what each was made from, and which were issued."""
