"""Maps without a census: the area-level model of Fay and Herriot."""
