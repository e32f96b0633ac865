"""The words of `engel`: names, the headline and method, and warnings about results."""
