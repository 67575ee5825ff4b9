"""The loop that turns a method's requests into runs, and the store that keeps them."""
