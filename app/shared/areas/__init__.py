"""Tables and maps of area estimates, whatever model made them."""
