"""`reserving init`: draft a configuration from the extracts themselves."""
