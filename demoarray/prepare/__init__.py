"""Getting counts into shape, and checking them."""
