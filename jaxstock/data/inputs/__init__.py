"""From prices to what a model is given: groups, scaling and the cache of features."""
