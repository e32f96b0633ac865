"""Reading the areas, their covariates and their direct estimates."""
