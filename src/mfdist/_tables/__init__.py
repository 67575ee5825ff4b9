"""Tables of runs, in the forms in which people save them."""
