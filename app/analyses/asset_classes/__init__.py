"""Asset classes (McParland and others 2014)."""
