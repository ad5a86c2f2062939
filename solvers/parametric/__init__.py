"""A model seen as a function from some of its specifications to some of its results."""
