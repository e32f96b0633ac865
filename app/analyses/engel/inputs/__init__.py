"""Reading household rows or tables of class means, and checking them."""
