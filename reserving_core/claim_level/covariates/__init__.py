"""covariates."""
