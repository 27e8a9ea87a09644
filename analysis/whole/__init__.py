"""A whole test as another program saved it: where its loading is, and what came before."""
