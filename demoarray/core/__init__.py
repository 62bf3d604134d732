"""The data model: ages, labels, alignment, metadata, errors and block-wise computation."""
